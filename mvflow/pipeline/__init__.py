"""The jobs of the Snakemake workflow, and what decides and launches them."""
