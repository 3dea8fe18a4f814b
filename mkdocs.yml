site_name: rdmp-bt
site_description: Robot assembly that recovers by itself
site_dir: build/site
# Plain file names, so that the built site also opens from disk.
use_directory_urls: false
hooks: [tools/site_hooks.py]
watch: [README.md, CONTRIBUTING.md]
extra_css: [tools/site.css]

# Any warning fails the build.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  # Web fonts would come from another host.
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      # The same anchors as on GitHub, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

# Paths start at the checkout's root: see tools/site_hooks.py.
nav:
  - Home: README.md
  - Getting started:
      - docs/tutorial.md
      - docs/howto.md
      - docs/troubleshooting.md
      - docs/upgrading.md
  - Describing a job:
      - docs/tasks.md
      - docs/nodes.md
      - docs/cells.md
      - docs/cad.md
      - docs/handling.md
      - docs/parts.md
      - docs/grip.md
      - docs/editing.md
  - Skills:
      - docs/teaching.md
      - docs/recordings.md
  - Running:
      - docs/runs.md
      - docs/recovery.md
      - docs/force.md
      - docs/pace.md
      - docs/records.md
      - docs/viewing.md
  - Robots:
      - docs/arm.md
      - docs/ur.md
      - docs/franka.md
      - docs/other_arms.md
      - docs/ros.md
  - Extending:
      - docs/python.md
      - docs/leaves.md
  - How it works:
      - docs/method.md
      - docs/belief.md
      - docs/architecture.md
      - docs/performance.md
  - CONTRIBUTING.md
