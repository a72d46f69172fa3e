"""What a job stored, as files: CSV, Parquet and NetCDF."""
