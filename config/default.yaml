# What a robot should use. Copy it and add your own values; docs/parameters.md lists them all.
/**:
  ros__parameters:
    estimator: hybrid
    initial:
      mode: first_frame
    gravity:
      level_map: true
