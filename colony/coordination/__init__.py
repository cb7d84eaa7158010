"""Between clusters: partition, families, migration and the archive of modes."""
