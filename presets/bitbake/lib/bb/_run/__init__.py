"""What a build asks of the Python that read the configuration."""
