"""Files on the local disk, in HDFS and in object stores, behind one interface."""
