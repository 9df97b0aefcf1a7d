# The settings for a robot. Copy this file and add your own; docs/parameters.md lists them all.
/**:
  ros__parameters:
    estimator: hybrid
    initial:
      mode: first_frame
    gravity:
      level_map: true
