# Sourced by the other tools: prepare_environment FOLDER REQUIREMENT [CONSTRAINTS] makes a virtual environment,
# installs into it when pyproject.toml or the constraints have changed, and puts it on the PATH.
prepare_environment() {
    local folder="$1" requirement="$2" constraints="${3:-}"
    local sources=(pyproject.toml ${constraints:+"$constraints"})
    if ! cat "${sources[@]}" | cmp -s - "$folder/installed-from.txt"; then
        echo "Installing into $folder" >&2
        "${PYTHON:-python3}" -m venv "$folder"
        local install=("$folder/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile)
        if [ -n "$constraints" ]; then
            # In an isolated build, pip would take the newest build backend, whatever the constraints say.
            install+=(--constraint "$constraints")
            "${install[@]}" hatchling editables >&2
            install+=(--no-build-isolation)
        fi
        "${install[@]}" --editable "$requirement" >&2
        cat "${sources[@]}" > "$folder/installed-from.txt"
    fi
    PATH="$PWD/$folder/bin:$PATH"
    # Only the modules that are used get compiled, and then once.
    unset PYTHONDONTWRITEBYTECODE
}
