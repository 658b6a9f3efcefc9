"""Long runs over many instances: executors that spread the work, and a results file that loses none of it."""
