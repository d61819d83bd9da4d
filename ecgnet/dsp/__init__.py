"""Signal processing in NumPy: the part of the pipeline that training and inference share."""
