"""CDISC's long tables, ADaM and SDTM, as the plain tables that a study reads."""
