"""Tcl scripts, run by a real Tcl interpreter whose OpenSees commands are OpenSeesPy's."""
