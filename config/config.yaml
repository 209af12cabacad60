# The example: real leukemia gene expression, and synthetic freeway sensors (see example/NOTICE.md).
# Paths are relative to this file.
seed: 1
results: results

datasets:
  leukemia:
    path: example/expression.tsv.gz
    samples: example/samples.csv      # joined by identifier
  synthetic_sensors:
    path: example/synthetic_sensors.csv.gz
    time: timestamp                   # folded into (day, sensor, time_of_day)

analyses:
  # Which pathways stand out between T-cell and B-cell leukemia, after age and sex?
  lineage:
    datasets: [leukemia]
    where: {lineage: [T, B]}
    group_by: lineage
    adjust_for: [age, sex]
    sets: example/go_bp.gmt.gz

  # Which gene sets differ between B-cell patients with and without the BCR/ABL fusion?
  bcr_abl:
    datasets: [leukemia]
    where: {lineage: B, mol_biol: [BCR/ABL, NEG]}
    group_by: mol_biol
    sets: example/go_bp.gmt.gz
    methods: [adaptive, spatial_rank_cvm]

  # Is anything wrong with the sensors? About four alarms a year, and every outage.
  watch:
    datasets: [synthetic_sensors]
    windows: {alarms_per_year: 4}

  # Does the morning rush differ from the evening one, day by day?
  rush_hour:
    datasets: [synthetic_sensors]
    paired: {time_of_day: ["08:30", "17:30"]}
    methods: [adaptive, path_runs]

  # At which times of day do weekdays differ, and which ones?
  weekdays:
    datasets: [synthetic_sensors]
    where: {weekday: [Wed, Thu, Fri, Sat]}
    group_by: weekday
    over: time_of_day
    pairwise: true
    methods: [spatial_rank_cvm]
