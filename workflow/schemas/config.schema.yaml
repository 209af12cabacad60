# `make docs` writes this from mvflow.config.model, which also accepts shorthands that it does not show.
$schema: https://json-schema.org/draft/2020-12/schema
$defs:
  Cluster:
    additionalProperties: false
    description: 'Where Dask computes. A type, an address or a scheduler file may stand alone: `cluster: slurm`.'
    properties:
      type:
        default: local
        description: '`local` starts workers on this machine for long work, `none` computes in the job''s own process,
          and

          `scheduler` uses the running Dask cluster at `address`. The others submit workers to that batch queue.'
        enum:
        - local
        - none
        - scheduler
        - slurm
        - pbs
        - sge
        - lsf
        - oar
        - moab
        - htcondor
        title: Type
        type: string
      workers:
        anyOf:
        - minimum: 1
          type: integer
        - type: 'null'
        default: null
        description: How many workers to start for each analysis, however small. By default this follows the work.
        title: Workers
      address:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'A running Dask scheduler: its address, such as `tls://node1:8786`, or its scheduler file.'
        title: Address
      tls:
        anyOf:
        - type: boolean
        - $ref: '#/$defs/TlsFiles'
        default: true
        description: 'For a queue, whether to authenticate and encrypt, with a key made for the job. For a running

          scheduler, the files `ca`, `cert` and `key`.'
        title: Tls
      wait_minutes:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: 'How long to go without any worker before giving up: by default 10 for a running scheduler,
          and a day

          for a queue.'
        title: Wait Minutes
      cores:
        anyOf:
        - minimum: 1
          type: integer
        - type: 'null'
        default: null
        description: Workers in each job of the queue, with a core each. By default 1.
        title: Cores
      memory:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: Memory for each job of the queue, such as `16GB`. By default 2 GB for each core.
        title: Memory
      walltime:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: The time limit of each job of the queue, such as `01:00:00`. Jobs that reach it are replaced.
        title: Walltime
      partition:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: The partition or queue to submit to.
        title: Partition
      account:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: The account or project to charge.
        title: Account
      interface:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: The network interface over which the queue's nodes reach this machine, such as `ib0`.
        title: Interface
    title: Cluster
    type: object
  ConfiguredAnalysis:
    additionalProperties: false
    description: An analysis, and the datasets to run it on.
    properties:
      where:
        additionalProperties:
          items:
            type: string
          type: array
        default: {}
        description: 'Keep only these values of these columns, of observations or of features. Groups are taken
          in the

          order listed here.'
        title: Where
        type: object
      group_by:
        anyOf:
        - type: string
        - items:
            type: string
          type: array
        - type: 'null'
        default: null
        description: The column whose values are the groups; or several, whose combinations are.
        title: Group By
      terms:
        default: []
        description: 'In place of `group_by`: columns, and interactions such as `arm:site`. Each is a comparison,
          tested after

          `adjust_for` and the other terms that do not contain it.'
        items:
          type: string
        title: Terms
        type: array
      adjust_for:
        default: []
        description: Covariates. A column of numbers is a slope, and any other a factor.
        items:
          type: string
        title: Adjust For
        type: array
      factors:
        default: []
        description: Columns of numbers in `terms` or `adjust_for` to take as categories.
        items:
          type: string
        title: Factors
        type: array
      paired:
        anyOf:
        - additionalProperties:
            items:
              type: string
            type: array
          type: object
        - type: 'null'
        default: null
        description: 'One column and two of its values: test first minus second. With `group_by`, these differences
          are

          compared between the groups.'
        title: Paired
      pair_by:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'When `paired` names a column of the observations: the column, such as the subject, that matches
          them.'
        title: Pair By
      center:
        anyOf:
        - type: number
        - additionalProperties:
            type: number
          type: object
        - type: 'null'
        default: null
        description: Test one sample for symmetry about this value, or about a value for each feature.
        title: Center
      sets:
        anyOf:
        - type: string
        - additionalProperties:
            items:
              type: string
            type: array
          type: object
        - type: 'null'
        default: null
        description: 'One hypothesis per set of features: a GMT, GMX or two-column file, or names with their members.'
        title: Sets
      min_set_size:
        default: 1
        description: Sets with fewer measured features get the status `set_size`.
        minimum: 1
        title: Min Set Size
        type: integer
      max_set_size:
        anyOf:
        - minimum: 1
          type: integer
        - type: 'null'
        default: null
        description: Sets with more measured features get the status `set_size`.
        title: Max Set Size
      ignore_case:
        default: false
        description: Match the members of sets to features whatever their letter case.
        title: Ignore Case
        type: boolean
      over:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: One hypothesis per value of this column or dimension (and per set, if there are sets).
        title: Over
      strata:
        default: []
        description: Columns, such as the batch, within whose values labels are shuffled.
        items:
          type: string
        title: Strata
        type: array
      blocks:
        default: []
        description: Columns, such as the subject or week, whose observations move together.
        items:
          type: string
        title: Blocks
        type: array
      missing:
        anyOf:
        - enum:
          - refuse
          - drop_features
          - drop_observations
          - impute
          type: string
        - type: 'null'
        default: null
        description: What to do about missing values; by default what the dataset says, or `refuse`.
        title: Missing
      distance:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'The distance between observations, by SciPy''s name, such as `braycurtis`, `jaccard`, `cityblock`,
          `cosine`

          or `correlation`. By default, Euclidean.'
        title: Distance
      'null':
        default: auto
        description: '`auto` takes the exact distribution where one holds, else every arrangement if there are at
          most

          `n_resamples`, else random ones. `permutation` (or `sign_flip`) skips the exact distribution. `exact`
          and

          `enumerated` refuse random replicates. `bootstrap` and `asymptotic` are approximations. `rotation` is
          for

          samples too small to permute, and assumes roughly normal errors.'
        enum:
        - auto
        - exact
        - enumerated
        - permutation
        - sign_flip
        - bootstrap
        - asymptotic
        - rotation
        title: 'Null'
        type: string
      n_resamples:
        default: 9999
        description: Replicates that every hypothesis takes.
        maximum: 1000000000
        minimum: 1
        title: N Resamples
        type: integer
      max_resamples:
        anyOf:
        - maximum: 1000000000000
          minimum: 1
          type: integer
        - type: 'null'
        default: null
        description: Hypotheses with fewer than 50 exceedances go on until they have 50, or this many replicates.
        title: Max Resamples
      effect_interval:
        anyOf:
        - exclusiveMaximum: 1
          exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: Confidence level of a bootstrap interval for the effect size, such as 0.95.
        title: Effect Interval
      pairwise:
        default: false
        description: Also test every pair of groups, each on its own observations alone.
        title: Pairwise
        type: boolean
      windows:
        anyOf:
        - $ref: '#/$defs/Windows'
        - type: 'null'
        default: null
        description: Compare each period of dated observations with a baseline, in place of `group_by`.
      methods:
        default:
        - adaptive
        description: Tests to run; `mvflow methods` lists them.
        items:
          type: string
        minItems: 1
        title: Methods
        type: array
      options:
        additionalProperties:
          additionalProperties: true
          type: object
        default: {}
        description: 'Options by method, such as `{path_runs: {distance: l1}}`.'
        title: Options
        type: object
      enrichment:
        anyOf:
        - const: auto
          type: string
        - type: boolean
        default: auto
        description: Compare each set with the other features. `auto` does so given `sets` and 1,000 or more features.
        title: Enrichment
      fdr:
        default: bh
        description: Benjamini-Hochberg, or Benjamini-Yekutieli, which holds under any dependence.
        enum:
        - bh
        - by
        title: Fdr
        type: string
      fwer:
        default: auto
        description: '`auto` is Westfall-Young step-down where hypotheses share replicates, and Holm otherwise.'
        enum:
        - auto
        - holm
        title: Fwer
        type: string
      alpha:
        default: 0.05
        description: Results with `pvalue_fdr` at or below this are findings, and are explained.
        exclusiveMaximum: 1
        exclusiveMinimum: 0
        title: Alpha
        type: number
      memory_mb:
        default: 4096
        description: Working memory of each worker. It sizes tiles and batches, and changes no p-value.
        minimum: 64
        title: Memory Mb
        type: integer
      datasets:
        anyOf:
        - items:
            type: string
          minItems: 1
          type: array
        - type: 'null'
        default: null
        description: The datasets to analyse, each separately; by default all of them.
        title: Datasets
      combine:
        default: false
        description: Also pool the evidence of the datasets, in rows whose `dataset` is `combined`.
        title: Combine
        type: boolean
    title: ConfiguredAnalysis
    type: object
  DatasetSpec:
    additionalProperties: false
    description: Where a dataset lies and how to read it. Most files need only `path`, with `samples` or `time`.
    properties:
      path:
        description: A file, a pattern such as `days/*.csv.gz`, a PEMS-SF folder or zip, or a Zarr store (path or
          URL).
        title: Path
        type: string
      samples:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'A table of labels for the observations, joined by identifier, or a CLS file. Its identifiers
          also

          tell which way round a matrix is.'
        title: Samples
      id:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: The column of identifiers, in the table or the sample sheet. By default it is recognised.
        title: Id
      observations:
        anyOf:
        - enum:
          - rows
          - columns
          type: string
        - type: 'null'
        default: null
        description: Which way round a matrix is, when no sample sheet or label column tells.
        title: Observations
      labels:
        default: []
        description: 'Columns of numbers that describe the observations and are not measurements, such as a group
          coded

          0 and 1. Columns of text are labels without being listed.'
        items:
          type: string
        title: Labels
        type: array
      ignore:
        default: []
        description: Columns to leave out. `*` stands for any text.
        items:
          type: string
        title: Ignore
        type: array
      keep:
        default: []
        description: 'Columns or rows, by their exact names, to read as data although they look like bookkeeping,
          such as a

          record counter, `Length` or `UNMAPPED`.'
        items:
          type: string
        title: Keep
        type: array
      time:
        default: []
        description: 'The column of timestamps, or the columns that together give one (a date and a clock or hour;
          year, month,

          day and hour), or an array''s time dimension. Readings are folded into (day, sensor, time_of_day).'
        items:
          type: string
        title: Time
        type: array
      sensor:
        default: []
        description: The column or columns that name the sensor, when a row holds one reading or one day of one
          sensor.
        items:
          type: string
        title: Sensor
        type: array
      value:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'Which numbers to read where a file holds several kinds: the column of a long table, the variable
          of a

          Zarr, NetCDF, MATLAB or NumPy file, the layer of an `.h5ad` file (or `raw`), or `flow`, `occupancy` or

          `speed` in PeMS clearinghouse files.'
        title: Value
      dims:
        default: []
        description: 'Names for the dimensions of an array that has none, in the file''s order: `[sensor, day, time_of_day]`.

          `day` or `sample` marks the observations, and `sensor` or `feature` the features.'
        items:
          type: string
        title: Dims
        type: array
      start:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'When the first reading was taken, for files without timestamps: `2012-03-01` or `2016-10-04
          08:00`.'
        title: Start
      step:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'The time between readings, for files without timestamps: `5min`.'
        title: Step
      resample:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'Average the readings into a coarser step: `15min`, `1h`.'
        title: Resample
      timezone:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'The sensors'' time zone, such as `America/Los_Angeles`. Timestamps with an offset are converted
          to it;

          those without are taken to be in it, which explains the hour that repeats when clocks go back.'
        title: Timezone
      dates:
        anyOf:
        - enum:
          - day_first
          - month_first
          - year_first
          type: string
        - type: 'null'
        default: null
        description: How to read dates such as 3/4/2016, when the file does not settle it.
        title: Dates
      decimal:
        anyOf:
        - enum:
          - .
          - ','
          type: string
        - type: 'null'
        default: null
        description: The decimal mark, when the file does not settle it, as with 1,234 throughout.
        title: Decimal
      encoding:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: The code page of a text file that is not Unicode, such as `cp1251`. By default, Windows-1252.
        title: Encoding
      header:
        anyOf:
        - type: boolean
        - type: 'null'
        default: null
        description: Whether the first row of a table names its columns, when that row is all numbers.
        title: Header
      sheet:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: The worksheet of an Excel workbook. By default, the first.
        title: Sheet
      missing_value:
        default: []
        description: Further values that mean "not measured", such as 0 or -999. Empty cells, NA and NaN always
          do.
        items:
          type: string
        title: Missing Value
        type: array
      missing:
        default: refuse
        description: What an analysis does about missing values. No choice looks at the groups, and all are counted.
        enum:
        - refuse
        - drop_features
        - drop_observations
        - impute
        title: Missing
        type: string
      repeats:
        default: refuse
        description: What to do when a feature's name, or a sensor's timestamp, occurs again with other values.
        enum:
        - refuse
        - mean
        - sum
        - first
        - last
        title: Repeats
        type: string
      duplicates:
        default: keep
        description: 'What to do with an observation whose values all equal those of an earlier one. It is reported

          either way.'
        enum:
        - keep
        - drop
        title: Duplicates
        type: string
      distances:
        anyOf:
        - type: boolean
        - type: 'null'
        default: null
        description: 'Whether the file is a square matrix of distances between the observations. Such a matrix is
          refused

          until this is set; `false` takes its columns as features.'
        title: Distances
      feature_names:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'New names for the features, such as symbols for Ensembl identifiers: a column of the file,
          or a table

          of two columns.'
        title: Feature Names
      aggregate_by:
        default: []
        description: 'Labels, such as `[donor, arm]`. Each combination becomes one observation: the sum of counts,
          or else the

          mean. This comes before `min_count` and `transform`.'
        items:
          type: string
        title: Aggregate By
        type: array
      min_count:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: 'Keep the features that reach this count in a tenth of the observations, and in at least two.
          An

          observation with no count of those is left out.'
        title: Min Count
      transform:
        default: []
        description: 'Applied in order. `thin` discards reads at random, down to a common depth. `cpm` scales each
          observation

          to a total of one million, and `tmm` also corrects that for composition. `log2` takes log2(x), `log2p1`

          takes log2(x + 1), and `clr` takes centred log-ratios. For read counts, use `[thin, tmm, log2p1]`.'
        items:
          enum:
          - cpm
          - log2
          - log2p1
          - thin
          - tmm
          - clr
          type: string
        title: Transform
        type: array
    required:
    - path
    title: DatasetSpec
    type: object
  Scenarios:
    additionalProperties: false
    description: Synthetic data. Each key takes one value or a list, and every combination is a scenario.
    properties:
      sizes:
        description: 'Observations: `50` is one sample, `10+15` two groups, `10+10+15` three.'
        items:
          type: string
        minItems: 1
        title: Sizes
        type: array
      features:
        description: The number of features.
        items:
          exclusiveMinimum: 0
          type: integer
        minItems: 1
        title: Features
        type: array
      distribution:
        default:
        - normal
        description: '`normal`, `t(df)`, `independent_t(df)`, `chi_square(df)`, `pareto(shape)`,

          `exponential_power(exponent)` or `mixture`.'
        items:
          type: string
        minItems: 1
        title: Distribution
        type: array
      scatter:
        default:
        - identity
        description: '`identity`, `spherical(variance)`, `spike(variance)`, `equicorrelated(correlation)`,

          `autoregressive(correlation)` or `graded(covariance)`.'
        items:
          type: string
        minItems: 1
        title: Scatter
        type: array
      direction:
        default:
        - ones
        description: 'Where the last group moves: `ones`, `first`, `all_but_first`, `half_signs`, or a share of
          the features

          such as `1%`. Or numbers for every group, such as `0 0; 1 -1`.'
        items:
          type: string
        minItems: 1
        title: Direction
        type: array
      shift:
        default:
        - 0.0
        description: How far it moves, as a multiple of the direction.
        items:
          type: number
        minItems: 1
        title: Shift
        type: array
      spread:
        default:
        - 1.0
        description: The factor on the last group's noise.
        items:
          exclusiveMinimum: 0
          type: number
        minItems: 1
        title: Spread
        type: array
    required:
    - sizes
    - features
    title: Scenarios
    type: object
  Study:
    additionalProperties: false
    description: How often each method rejects, on random subsets of a dataset or on synthetic data.
    properties:
      where:
        additionalProperties:
          items:
            type: string
          type: array
        default: {}
        description: 'Keep only these values of these columns, of observations or of features. Groups are taken
          in the

          order listed here.'
        title: Where
        type: object
      group_by:
        anyOf:
        - type: string
        - items:
            type: string
          type: array
        - type: 'null'
        default: null
        description: The column whose values are the groups; or several, whose combinations are.
        title: Group By
      terms:
        default: []
        description: 'In place of `group_by`: columns, and interactions such as `arm:site`. Each is a comparison,
          tested after

          `adjust_for` and the other terms that do not contain it.'
        items:
          type: string
        title: Terms
        type: array
      adjust_for:
        default: []
        description: Covariates. A column of numbers is a slope, and any other a factor.
        items:
          type: string
        title: Adjust For
        type: array
      factors:
        default: []
        description: Columns of numbers in `terms` or `adjust_for` to take as categories.
        items:
          type: string
        title: Factors
        type: array
      paired:
        anyOf:
        - additionalProperties:
            items:
              type: string
            type: array
          type: object
        - type: 'null'
        default: null
        description: 'One column and two of its values: test first minus second. With `group_by`, these differences
          are

          compared between the groups.'
        title: Paired
      pair_by:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'When `paired` names a column of the observations: the column, such as the subject, that matches
          them.'
        title: Pair By
      center:
        anyOf:
        - type: number
        - additionalProperties:
            type: number
          type: object
        - type: 'null'
        default: null
        description: Test one sample for symmetry about this value, or about a value for each feature.
        title: Center
      sets:
        anyOf:
        - type: string
        - additionalProperties:
            items:
              type: string
            type: array
          type: object
        - type: 'null'
        default: null
        description: 'One hypothesis per set of features: a GMT, GMX or two-column file, or names with their members.'
        title: Sets
      min_set_size:
        default: 1
        description: Sets with fewer measured features get the status `set_size`.
        minimum: 1
        title: Min Set Size
        type: integer
      max_set_size:
        anyOf:
        - minimum: 1
          type: integer
        - type: 'null'
        default: null
        description: Sets with more measured features get the status `set_size`.
        title: Max Set Size
      ignore_case:
        default: false
        description: Match the members of sets to features whatever their letter case.
        title: Ignore Case
        type: boolean
      over:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: One hypothesis per value of this column or dimension (and per set, if there are sets).
        title: Over
      strata:
        default: []
        description: Columns, such as the batch, within whose values labels are shuffled.
        items:
          type: string
        title: Strata
        type: array
      blocks:
        default: []
        description: Columns, such as the subject or week, whose observations move together.
        items:
          type: string
        title: Blocks
        type: array
      missing:
        anyOf:
        - enum:
          - refuse
          - drop_features
          - drop_observations
          - impute
          type: string
        - type: 'null'
        default: null
        description: What to do about missing values; by default what the dataset says, or `refuse`.
        title: Missing
      distance:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'The distance between observations, by SciPy''s name, such as `braycurtis`, `jaccard`, `cityblock`,
          `cosine`

          or `correlation`. By default, Euclidean.'
        title: Distance
      dataset:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: The dataset to draw subsets from. Give this or `simulate`.
        title: Dataset
      sizes:
        default: []
        description: 'With `dataset`: the sizes of the subsets. `10` is ten per group; `10+20` gives each group
          its own.

          With `blocks`, they count blocks.'
        items:
          type: string
        title: Sizes
        type: array
      simulate:
        default: []
        description: 'Scenarios of synthetic data: one mapping, or a list of them.'
        items:
          $ref: '#/$defs/Scenarios'
        title: Simulate
        type: array
      methods:
        default:
        - adaptive
        description: Tests to compare. All of them see the same data.
        items:
          type: string
        minItems: 1
        title: Methods
        type: array
      options:
        additionalProperties:
          additionalProperties: true
          type: object
        default: {}
        description: Options by method, as in an analysis.
        title: Options
        type: object
      'null':
        default: auto
        description: How each p-value is found, as in an analysis.
        enum:
        - auto
        - exact
        - enumerated
        - permutation
        - sign_flip
        - bootstrap
        - asymptotic
        - rotation
        title: 'Null'
        type: string
      n_resamples:
        default: 999
        description: Replicates of each test.
        maximum: 1000000000
        minimum: 1
        title: N Resamples
        type: integer
      alpha:
        default: 0.05
        description: A test rejects when its p-value is at or below this.
        exclusiveMaximum: 1
        exclusiveMinimum: 0
        title: Alpha
        type: number
      trials:
        default: 500
        description: Samples drawn for each size or scenario.
        maximum: 10000000
        minimum: 1
        title: Trials
        type: integer
      max_trials:
        anyOf:
        - minimum: 1
          type: integer
        - type: 'null'
        default: null
        description: Stop after this many of the trials, for a quick look.
        title: Max Trials
    title: Study
    type: object
  TlsFiles:
    additionalProperties: false
    description: PEM files with which mvflow and a running scheduler recognise each other.
    properties:
      ca:
        description: The certificate of the authority that signed the scheduler's.
        title: Ca
        type: string
      cert:
        description: The client's certificate.
        title: Cert
        type: string
      key:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: The client's private key, unless `cert` holds it.
        title: Key
    required:
    - ca
    - cert
    title: TlsFiles
    type: object
  Windows:
    additionalProperties: false
    description: 'Monitoring: calibrated on the data''s own history with `alarms_per_year`, and else the strict
      test of

      successive periods against a baseline.'
    properties:
      days:
        default: 7
        description: Calendar days in a window. Weekly windows run from Monday to Sunday.
        maximum: 36500
        minimum: 1
        title: Days
        type: integer
      step:
        anyOf:
        - minimum: 1
          type: integer
        - type: 'null'
        default: null
        description: Days from one window to the next; by default `days`, so that windows do not overlap.
        title: Step
      baseline:
        anyOf:
        - type: integer
        - maxItems: 2
          minItems: 2
          prefixItems:
          - format: date
            type: string
          - format: date
            type: string
          type: array
        default: 56
        description: This many days just before each window, or the first and last date of a fixed baseline.
        title: Baseline
      horizon:
        default: 365
        description: The chance of any false alarm within this many days is at most `alpha`.
        minimum: 1
        title: Horizon
        type: integer
      alarms_per_year:
        anyOf:
        - maximum: 52
          minimum: 0.1
          type: number
        - type: 'null'
        default: null
        description: 'Judge every day against the network''s own past, and raise about this many network and sensor
          incidents

          in an ordinary year. It takes the place of `days`, `step`, `baseline` and `horizon`.'
        title: Alarms Per Year
      exclude:
        default: []
        description: 'Dates kept out of baselines, and spans as their first and last date: `[2024-12-25, [2024-02-05,
          2024-02-25]]`.'
        items:
          anyOf:
          - format: date
            type: string
          - maxItems: 2
            minItems: 2
            prefixItems:
            - format: date
              type: string
            - format: date
              type: string
            type: array
        title: Exclude
        type: array
      stale_after:
        anyOf:
        - maximum: 36500
          minimum: 1
          type: integer
        - type: 'null'
        default: null
        description: Raise an outage when the latest readings are more than this many days before today.
        title: Stale After
    title: Windows
    type: object
additionalProperties: false
description: An mvflow configuration. Paths are relative to its file.
properties:
  seed:
    default: 0
    description: Determines every random replicate.
    minimum: 0
    title: Seed
    type: integer
  results:
    default: results
    description: The folder for all output.
    minLength: 1
    title: Results
    type: string
  datasets:
    additionalProperties:
      $ref: '#/$defs/DatasetSpec'
    default: {}
    description: The data, by name.
    title: Datasets
    type: object
  analyses:
    additionalProperties:
      $ref: '#/$defs/ConfiguredAnalysis'
    default: {}
    description: The comparisons, by name.
    title: Analyses
    type: object
  studies:
    additionalProperties:
      $ref: '#/$defs/Study'
    default: {}
    description: Studies of power and level, by name.
    title: Studies
    type: object
  cluster:
    $ref: '#/$defs/Cluster'
    default:
      type: local
      workers: null
      address: null
      tls: true
      wait_minutes: null
      cores: null
      memory: null
      walltime: null
      partition: null
      account: null
      interface: null
    description: Where Dask computes.
title: Config
type: object
