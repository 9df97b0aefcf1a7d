"""The one reader of tables: IMU samples, ground truth, features and maps."""
