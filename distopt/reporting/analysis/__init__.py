"""What a job's runs show: statistics, paired tests, factor effects and the best levels."""
