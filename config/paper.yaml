# The observer with the gains and funnels of the paper's experiment, started at the identity.
/**:
  ros__parameters:
    estimator: observer
    initial:
      mode: given
    observer:
      k_w: 3.0
      k_v: 4.0
      k_a: 4.0
      l_p: 4.0
      gamma_b: 2.0
      gamma_a: 3.0
      delta: 0.15
      weighting: count
      anti_windup: false
    funnel:
      rate: [1.2, 1.2, 1.2, 1.2]
      floor: [0.03, 0.08, 0.08, 0.08]
      delta: 0.0
