# The UR20's nominal joint origins, as ur_description gives them, in the layout that ur_calibration writes.
kinematics:
  shoulder: {x: 0, y: 0, z: 0.2363, roll: 0, pitch: 0, yaw: 0}
  upper_arm: {x: 0, y: 0, z: 0, roll: 1.5707963267948966, pitch: 0, yaw: 0}
  forearm: {x: -0.862, y: 0, z: 0, roll: 0, pitch: 0, yaw: 0}
  wrist_1: {x: -0.7287, y: 0, z: 0.201, roll: 0, pitch: 0, yaw: 0}
  wrist_2: {x: 0, y: -0.1593, z: 0, roll: 1.5707963267948966, pitch: 0, yaw: 0}
  wrist_3: {x: 0, y: 0.1543, z: 0, roll: -1.5707963267948966, pitch: 0, yaw: 0}
  hash: nominal
