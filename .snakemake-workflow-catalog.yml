usage:
  mandatory-flags:
    desc: >-
      No flags are needed. Install mvflow into Snakemake's environment first, with `pip install .`
      in a clone; the jobs run in that environment.
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
