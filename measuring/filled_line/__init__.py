"""ε and μ of a sample that fills a coaxial line or a guide."""
