"""The options of the verbs and of the models, from which flags, job-file keys and keywords are made."""
