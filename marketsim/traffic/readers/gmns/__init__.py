"""The General Modeling Network Specification (GMNS), in its own dialect and in those of GMNS Plus, Path4GMNS
and osm2gmns. Read `gmns_network` first."""
