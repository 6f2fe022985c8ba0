"""What joins the numerical packages to Snakemake: planning, job set-up, and the tables of a sweep."""
