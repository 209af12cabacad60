# The simulation tables of five papers, on synthetic data. See docs/validation.md.
#
#   mvflow run config/papers.yaml --cores 2
#   python benchmarks/validation.py results/papers
#
# The first `max_trials` below sets the effort of all studies. 50 is the quick setting.
# 5000 is the full one: every study then runs its `trials`, the number that the paper used.
seed: 1
results: ../results/papers

studies:
  # Biswas, Mukhopadhyay and Ghosh (2015), Table 4.1
  covering_path:
    max_trials: &effort 50
    trials: 500
    methods: [path_runs, path_longest_run]
    options: {path_runs: {randomized: true}, path_longest_run: {randomized: true}}
    simulate: &covering_path
      sizes: 50
      features: [30, 40]
      distribution: [normal, t(2), t(1), mixture]
      shift: [0, 0.1, 0.2, 0.3]
  covering_path_limit_laws:
    max_trials: *effort
    trials: 500
    methods: [hotelling, chen_qin_printed, park_ayyala, srivastava_2009]
    null: asymptotic
    simulate: *covering_path
  covering_path_sign_flips:
    max_trials: *effort
    trials: 500
    methods: [spatial_sign_inner, spatial_rank_inner, puri_sen_sign, puri_sen_rank]
    simulate: *covering_path

  # Rublík (attribution unconfirmed), Tables 3.2.1 to 3.2.12. Those headed c(1, 0, ..., 0) hold the results of c(1, ..., 1).
  dissimilarity_10:
    max_trials: *effort
    trials: 3500
    methods: &ranks [nn_rank_t1, nn_rank_t2, projection_pursuit_rank, pc_rank]
    simulate: &ten_features
      - {<<: &narrow {sizes: 10+15, features: 10, scatter: graded(1.3)},
         distribution: normal, direction: half_signs, shift: [0, 1, 1.8, 4.5]}
      - {<<: *narrow, distribution: normal, direction: ones, shift: [0.8, 1, 1.1, 1.5, 1.6]}
      - {<<: *narrow, distribution: independent_t(1), direction: half_signs, shift: [0, 5, 12, 19]}
      - {<<: *narrow, distribution: independent_t(1), direction: ones, shift: [5, 9, 12, 13]}
      - {<<: *narrow, distribution: chi_square(5), direction: half_signs, shift: [0, 1.9, 2.5, 3.1]}
      - {<<: *narrow, distribution: chi_square(5), direction: ones, shift: [2, 3, 4.5, 5]}
      - {<<: *narrow, distribution: pareto(1), direction: half_signs, shift: [0, 2, 5, 7]}
      - {<<: *narrow, distribution: pareto(1), direction: ones, shift: [5, 6, 7, 12, 30]}
  dissimilarity_10_limit_laws:
    <<: &limit_laws
      max_trials: *effort
      methods: [chen_qin_printed, biswas_ghosh, feng_zou_wang]
      options: {biswas_ghosh: {variance: printed}, feng_zou_wang: {variance: printed}}
      null: asymptotic
    trials: 3500
    simulate: *ten_features

  # Table 3.2.13
  dissimilarity_spike:
    max_trials: *effort
    trials: 1000
    methods: *ranks
    simulate: &spike
      sizes: 10+15
      features: 10
      distribution: [normal, independent_t(1), chi_square(5), pareto(1)]
      scatter: spike(100)
      direction: all_but_first
      shift: 3
  dissimilarity_spike_limit_laws:
    <<: *limit_laws
    trials: 1000
    simulate: *spike

  # Tables 3.2.14 to 3.2.26
  dissimilarity_1000:
    max_trials: *effort
    trials: 1000
    methods: *ranks
    simulate: &thousand_features
      - {<<: &wide {sizes: 10+15, features: 1000, scatter: equicorrelated(0.2)},
         distribution: normal, direction: half_signs, shift: [0, 0.25, 0.65, 0.9]}
      - {<<: *wide, distribution: normal, direction: ones, shift: [0.25, 0.3, 0.5, 0.6]}
      - {<<: *wide, distribution: independent_t(1), direction: half_signs, shift: [0, 10, 30, 100]}
      - {<<: *wide, distribution: independent_t(1), direction: ones, shift: [18, 20, 30, 40, 60]}
      - {<<: *wide, distribution: chi_square(5), direction: half_signs, shift: [0, 0.5, 1.8, 2.7]}
      - {<<: *wide, distribution: chi_square(5), direction: ones, shift: [0.8, 1, 1.3, 100, 300]}
      - {<<: *wide, distribution: pareto(1), direction: half_signs, shift: [0, 25, 50, 60]}
      - {<<: *wide, distribution: pareto(1), direction: ones, shift: [20, 30, 35, 40, 45]}
      - {<<: *spike, features: 1000}
  dissimilarity_1000_limit_laws:
    <<: *limit_laws
    trials: 1000
    simulate: *thousand_features

  # Tables 3.3.1 to 3.3.4, the probabilities of rejection
  dissimilarity_three_groups:
    max_trials: *effort
    trials: 1000
    methods: *ranks
    null: asymptotic
    simulate:
      - {<<: &three {sizes: 10+10+15, features: 1000, scatter: equicorrelated(0.2)},
         distribution: normal, direction: "-1; 0; 1", shift: [0, 0.23]}
      - {<<: *three, distribution: normal, direction: ones, shift: [0.5]}
      - {<<: *three, distribution: independent_t(1), direction: "-1; 0; 1", shift: [0, 16]}
      - {<<: *three, distribution: independent_t(1), direction: ones, shift: [23]}
      - {<<: *three, distribution: chi_square(5), direction: "-1; 0; 1", shift: [0, 0.9]}
      - {<<: *three, distribution: chi_square(5), direction: ones, shift: [1.5]}
      - {<<: *three, distribution: pareto(1), direction: "-1; 0; 1", shift: [0, 23]}
      - {<<: *three, distribution: pareto(1), direction: ones, shift: [40]}

  # Nordhausen, Oja and Tyler (2006), Tables 1 and 2. Each shift gives Hotelling's test power 0.5 on normal data.
  ics:
    max_trials: *effort
    trials: 5000
    methods: [ics_sign_all, ics_sign_first_last, ics_rank_all, ics_rank_first_last, ics_rank_last, hotelling]
    null: asymptotic
    simulate: &ics
      - {<<: &first_feature {distribution: [normal, t(10), t(3)], direction: first},
         sizes: 50, features: 2, shift: 0.3249}
      - {<<: *first_feature, sizes: 200, features: 2, shift: 0.1586}
      - {<<: *first_feature, sizes: 50, features: 5, shift: 0.3971}
      - {<<: *first_feature, sizes: 200, features: 5, shift: 0.1896}
      - {<<: *first_feature, sizes: 50, features: 10, shift: 0.4767}
      - {<<: *first_feature, sizes: 200, features: 10, shift: 0.2195}
      - {<<: *first_feature, sizes: 50+50, features: 2, shift: 0.4522}
      - {<<: *first_feature, sizes: 200+50, features: 2, shift: 0.3542}
      - {<<: *first_feature, sizes: 200+200, features: 2, shift: 0.2235}
      - {<<: *first_feature, sizes: 50+50, features: 5, shift: 0.5444}
      - {<<: *first_feature, sizes: 200+50, features: 5, shift: 0.4228}
      - {<<: *first_feature, sizes: 200+200, features: 5, shift: 0.2663}
      - {<<: *first_feature, sizes: 50+50, features: 10, shift: 0.6372}
      - {<<: *first_feature, sizes: 200+50, features: 10, shift: 0.4885}
      - {<<: *first_feature, sizes: 200+200, features: 10, shift: 0.3068}
  ics_exact:
    max_trials: *effort
    trials: 5000
    methods: [ics_sign_last]
    simulate: *ics

  # Um and Randles (1998), Table 2
  interdirections:
    max_trials: *effort
    trials: 1000
    methods: [interdirection_sign, interdirection_rank, lawley_hotelling, puri_sen_sign, oja_sign]
    null: asymptotic
    simulate:
      - {<<: &trivariate {sizes: 15+15+15, features: 3, direction: "0; 1; 0 -1 0"},
         distribution: t(1), shift: [0, 0.4, 0.6, 0.8]}
      - {<<: *trivariate, scatter: equicorrelated(0.9), direction: "0; -1 -1 0; 1 1 0", shift: [0, 0.1, 0.2, 0.3]}
      - {<<: *trivariate, distribution: exponential_power(25), shift: [0, 0.2, 0.4, 0.6]}

  # Curry (2014), Tables 2.3 to 2.5. The shifts are 1 and 3.5 over the roots of 16, 32, ..., 256.
  # The Pareto samples have scales 2 and 2 plus that shift.
  spatial_rank_cvm:
    <<: &univariate
      max_trials: *effort
      trials: 1000
      n_resamples: 499
      simulate:
        - sizes: 50+50
          features: 1
          distribution: [normal, t(3)]
          shift: [0.0625, 0.0884, 0.125, 0.1768, 0.25, 0.2188, 0.3094, 0.4375, 0.6187, 0.875]
        - sizes: 50+50
          features: 1
          distribution: pareto(2)
          scatter: spherical(4)
          spread: [1.03125, 1.0442, 1.0625, 1.0884, 1.125, 1.1094, 1.1547, 1.21875, 1.30935, 1.4375]
    methods: [cramer_von_mises]
    null: permutation
  spatial_rank_cvm_bootstrap:
    <<: *univariate
    methods: [cramer_von_mises]
    null: bootstrap
  spatial_rank_cvm_others:
    <<: *univariate
    methods: [energy, mmd_gaussian_unit, kolmogorov_smirnov, wilcoxon_rank_sum]
  spatial_rank_cvm_others_bootstrap:
    <<: *univariate
    methods: [energy, mmd_gaussian_unit]
    null: bootstrap
