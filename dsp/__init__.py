"""Signal processing: arrays in, arrays out. Nothing here knows of files, threads or Qt."""
