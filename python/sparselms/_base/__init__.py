"""What every subject shares: argument checks, output files, plots and the installation."""
