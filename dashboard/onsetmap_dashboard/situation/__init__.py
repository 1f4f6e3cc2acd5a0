"""How things stood on one date. The Overview and the briefing both tell it from here."""
