"""What users state: functions, constraints, cones and problems."""
