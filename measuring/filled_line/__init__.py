"""A sample that fills a line or a guide, as NRW sees it: its holder, its sweep and its walls."""
