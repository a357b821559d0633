"""The alert job: the detector, hosted by Faust between the results topic and the receivers."""
