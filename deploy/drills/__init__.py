"""Failover drills on the lab, as local processes or as containers. docs/drills.md describes them."""
