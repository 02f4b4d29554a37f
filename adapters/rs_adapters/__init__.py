"""Thin links from rs-solvers to other libraries. Each imports its library only when it is used."""
