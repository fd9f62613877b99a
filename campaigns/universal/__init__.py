"""The tables that serve every flanged probe: their campaigns, their fit and their audit."""
