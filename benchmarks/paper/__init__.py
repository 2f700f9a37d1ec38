"""The tables and figures of James, Wang and Zhu (2009), made anew."""
