# Which test, and how many days, to tell the morning rush hour from the evening one?
# After section 4.3 of Biswas, Mukhopadhyay and Ghosh (2015). See docs/studies.md.
#
# The data are not distributed with mvflow: PeMSD7(M) of Yu, Yin and Zhu (2018), speeds at 228 sensors
# on 34 weekdays, as a table with a `timestamp` column and one column per sensor. Set `path` to your copy.
seed: 1
results: ../results/freeway_study

datasets:
  freeway:
    path: ../../shared/data/traffic/pemsd7m_speed.csv.gz
    time: timestamp

studies:
  rush_hour:
    <<: &days
      dataset: freeway
      paired: {time_of_day: ["08:30", "17:30"]}
      sizes: [5, 6, 10]
      trials: 500
    methods: [adaptive, energy, path_runs, path_longest_run, chen_qin]

  # The paper's own calibrations: randomized cut-offs, and limit laws.
  rush_hour_randomized:
    <<: *days
    methods: [path_runs, path_longest_run]
    options: {path_runs: {randomized: true}, path_longest_run: {randomized: true}}
  rush_hour_limit_laws:
    <<: *days
    methods: [chen_qin_printed, park_ayyala, srivastava_2009]
    null: asymptotic

  # A far smaller difference, where the choice of test matters.
  quarter_hour:
    <<: *days
    paired: {time_of_day: ["08:30", "08:45"]}
    sizes: [5, 7, 10]
    methods: [adaptive, energy, path_runs, path_longest_run, chen_qin]
