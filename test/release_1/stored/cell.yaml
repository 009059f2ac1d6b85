format: 1
extends: reference
obstacles:
  cart: {min: [0.7, 1.0, 0], max: [1.2, 1.5, 0.9]}
cameras:
  camera1: {resolution: [112, 64]}
  camera2: {resolution: [112, 64]}
perception: {noise: 0.004}
