# The reference cell as a real site would be: what `hamp run --site typical` takes for the truth.
# docs/simulation.md explains every key, and where the sensor's figures come from.
format: 1

cameras:  # each 4 cm and 2 degrees from where the reference cell says
  camera1: {xyz: [0.8717, 1.1377, 2.5997], rpy: [0.0442, 0.7845, -1.5993], time_offset: 0.04, depth_scale: 0.99}
  camera2: {xyz: [0.6367, -1.1393, 2.6073], rpy: [-0.0549, 0.8188, 1.5361], time_offset: -0.04, depth_scale: 1.01}

sensor: {subpixel: 0.1, noise_patch: 0.021, holes: 0.014, stereo_shadows: true, smear: 2, flying: 0.6}

arm: description  # its cylinders, not the spheres that perception filters by

cables:
  gripper_cable:  # it loops 11 cm clear of the forearm
    link: forearm_link
    points: [[-0.08, 0, 0], [-0.18, 0, -0.1], [-0.3, 0, -0.125], [-0.42, 0, -0.09], [-0.5, 0, 0]]
    radius: 0.012

furniture:
  cart: {min: [0.75, 1.3, 0], max: [1.3, 1.8, 0.85]}
  cabinet: {min: [2.3, -1.0, 0], max: [2.8, -0.1, 1.4]}
  crate: {min: [0.8, -1.75, 0], max: [1.25, -1.3, 0.45]}

glossy:
  rail: {min: [0.12, -0.2, 1.0], max: [0.48, 0.3, 1.03], every: 3}

clutter:  # after the 30 s that a calibration takes
  mug: {min: [0.26, 0.8, 1.015], max: [0.34, 0.88, 1.115], appears: 32}
  carton: {min: [0.19, -1.1, 1.015], max: [0.41, -0.82, 1.195], appears: 36}
