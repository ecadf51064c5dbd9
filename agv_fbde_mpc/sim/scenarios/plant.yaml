# A loaded AGV leaves its charger, docks at three stations by their markers, and backs on to the charger again.
# On the way a person crosses in a slow zone, a door is shut for a while, and the safety scanner stops it once.
version: 1
controller:
  footprint: "[[0.85, 0.5], [-0.4, 0.5], [-0.4, -0.5], [0.85, -0.5]]"  # with the load
  vx_max: 1.2
  vx_min: -0.5
  wz_max: 1.0
  ax_max: 0.5
  ax_min: -0.8
  az_max: 1.0
  jerk_max: 1.5
  centripetal_acceleration_max: 0.5
  model_delay: 0.1
  max_detour: 0.0
  xy_goal_tolerance: 0.008
  yaw_goal_tolerance: 0.015
  zones:
    - {name: crossing, polygon: [[6, -1.5], [8.5, -1.5], [8.5, 1.5], [6, 1.5]], speed: 0.6}
    - {name: charger, polygon: [[-1.5, -0.45], [-0.8, -0.45], [-0.8, 0.45], [-1.5, 0.45]], contact: true}
  protective_fields:
    - [0.3, [[0.87, 0.52], [-0.4, 0.52], [-0.4, -0.52], [0.87, -0.52]]]
    - [0.7, [[1.25, 0.57], [-0.4, 0.57], [-0.4, -0.57], [1.25, -0.57]]]
    - [1.3, [[1.7, 0.62], [-0.4, 0.62], [-0.4, -0.62], [1.7, -0.62]]]
path: [[-0.6, 0, 0], [12, 0, 0], [13, 0.27, 0.52], [13.73, 1, 1.05], [14, 2, 1.57], [14, 5, 1.5708]]
next_paths:
  - [[14, 5, 1.57], [14, 7, 1.57], [13.73, 8, 2.09], [13, 8.73, 2.62], [12, 9, 3.14], [4, 9, 3.1416]]
  - [[4, 9, 3.14], [2, 9, 3.14], [1, 8.73, -2.62], [0.27, 8, -2.09], [0, 7, -1.57], [0, 2, -1.57], [0.27, 1, -1.05],
     [1, 0.27, -0.52], [2, 0, 0], [4.5, 0, 0]]
  - [[4.5, 0, 0], [-0.6, 0, 0]]
marker:
  shift: [0.0, 0.03, 0.0]
world:
  walls:
    - [-1.5, -1.5, 6, -1.5]
    - [8.5, -1.5, 15.5, -1.5]
    - [15.5, -1.5, 15.5, 10.5]
    - [15.5, 10.5, -1.5, 10.5]
    - [-1.5, 10.5, -1.5, -1.5]
    - [8, 7.4, 8, 8.1]  # the door's frame
    - [8, 9.9, 8, 10.5]
  polygons:
    - [[1.8, 1.6], [6, 1.6], [6, 7.4], [1.8, 7.4]]  # racks
    - [[8.5, 1.6], [12.2, 1.6], [12.2, 7.4], [8.5, 7.4]]
    - [[14.75, 4.4], [15.5, 4.4], [15.5, 6], [14.75, 6]]  # the stations' conveyors
    - [[3, 9.75], [4.6, 9.75], [4.6, 10.5], [3, 10.5]]
    - [[4, -1.5], [5.6, -1.5], [5.6, -0.8], [4, -0.8]]
    - [[-1.5, -0.25], [-1.0, -0.25], [-1.0, 0.25], [-1.5, 0.25]]  # the charger
  doors: [[8, 8.1, 8, 9.9, 0, 42]]
  people: [[[2, 7.2, 6], [12, 7.2, -4]]]
drive:
  lag: 0.08
  drift: [0.005, 0.005]
  held: [[58, 61]]
lidar:
  - {mount: [0.8, 0.4, 0.785], field_of_view: 4.71, beams: 541, noise: 0.01, frequency: 10, range_max: 20,
     parts: [[0.7, 0.47, 0.02], [0.7, -0.47, 0.02], [-0.3, 0.47, 0.02], [-0.3, -0.47, 0.02]]}
  - {mount: [-0.4, -0.4, -2.356], field_of_view: 4.71, beams: 541, noise: 0.01, frequency: 10, range_max: 20,
     parts: [[0.7, 0.47, 0.02], [0.7, -0.47, 0.02], [-0.3, 0.47, 0.02], [-0.3, -0.47, 0.02]]}
run:
  contact_tolerance: 0.015  # the charger's springs
