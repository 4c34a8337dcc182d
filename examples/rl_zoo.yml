# PPO with Adam, tuned for this task, for RL Baselines3 Zoo:
#
#   python -m rl_zoo3.train --algo ppo --env EVStation-v0 --gym-packages ev_station_env \
#       --conf-file examples/rl_zoo.yml --num-threads 1
#
# The Zoo steps its environments one by one, so this takes 64 of them where our recipe takes 1,024.
# Its VecNormalize stands in for our fixed scaling of inputs and rewards.
EVStation-v0:
  policy: MlpPolicy
  env_wrapper: ev_station_env.PortRent
  normalize: true
  n_envs: 64
  n_timesteps: 2000000
  n_steps: 64
  batch_size: 512
  n_epochs: 2
  learning_rate: lin_3e-3
  gamma: 0.97
  gae_lambda: 0.75
  ent_coef: 0.0
  policy_kwargs: "dict(net_arch=[48, 48], activation_fn=nn.ReLU, log_std_init=-0.5)"
