# The leukemia example with a million permutations, on Dask workers in a SLURM queue.
# Run it on a login node, from a folder that the compute nodes share. See docs/clusters.md.
seed: 1
results: results/cluster

cluster:
  type: slurm             # or pbs, sge, lsf, oar, moab, htcondor
  workers: 16             # without this, the number follows the work
  cores: 4                # workers in each queue job
  memory: 8GB             # for each queue job
  walltime: "00:30:00"    # jobs that reach it are replaced
  # partition: short
  # account: my_lab
  # interface: ib0        # how the nodes reach this machine

datasets:
  leukemia:
    path: example/expression.tsv.gz
    samples: example/samples.csv

analyses:
  bcr_abl:
    where: {lineage: B, mol_biol: [BCR/ABL, NEG]}
    group_by: mol_biol
    sets: example/go_bp.gmt.gz
    methods: [adaptive, spatial_rank_cvm]
    n_resamples: 999999
