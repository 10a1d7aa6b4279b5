"""Tables that are not files in the folder: from SQL, from object storage, or given as DataFrames."""
