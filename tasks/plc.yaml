# Serves jobs for a PLC until that sets `stop`.
# While `ready` is high, the PLC writes `job` and raises `start`. The robot does the job, writes `result` and raises
# `done`. The PLC then lowers `start`, and the robot `done`. The result is 1 for a seated ring, 2 for one that was
# missing or was put back, and 3 for an unknown job. Any other trouble ends the run, with `ready` low.
format: 1
name: plc
cell: cells/plc_cell.yaml
skill: ring
variables: {job: 0, result: 0}

subtrees:
  put_back:
    parameters: [ring]
    do:
      - retract_along_path: {to_mark: clear}
      - if:
          condition: {gripper: holding}
          then: [place: {on: $ring}]
          else: [release]
  assemble:
    parameters: [ring, hole]
    do:
      - mark: clear
      - fallback:
          - - pick: $ring
            - place: {into: $hole}
            - set: {variable: result, value: 1}
          - - put_back: $ring
            - set: {variable: result, value: 2}
  serve_job:
    do:
      - set: {variable: job, input: job}
      - set: {variable: result, value: 3}
      - if: {condition: {variable: job, equals: 1}, then: [assemble: {ring: ring_1, hole: pallet_1.hole}]}
      - if: {condition: {variable: job, equals: 2}, then: [assemble: {ring: ring_2, hole: pallet_2.hole}]}
      - set_output: {output: result, variable: result}
      - set_output: done
      - wait_until: {condition: {not: {input: start}}}
      - set_output: {output: done, value: false}

tree:
  - set_output: {output: done, value: false}
  - repeat:
      until: {input: stop}
      do:
        - set_output: ready
        - wait_until: {condition: {any: [input: start, input: stop]}}
        - set_output: {output: ready, value: false}
        - if: {condition: {input: start}, then: [serve_job]}

expect: {ring_1: pallet_1.hole, ring_2: pallet_2.hole}
