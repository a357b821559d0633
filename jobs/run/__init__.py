"""`cellwatch run`: decoder, core and store on one machine, with no broker."""
