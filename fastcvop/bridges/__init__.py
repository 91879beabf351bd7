"""Problems from other modelling libraries, which are imported only when used."""
