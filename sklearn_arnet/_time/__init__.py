"""Time stamps, zones and calendars: the only place that infers a step."""
