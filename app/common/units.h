/* Quantities as a person wants to read them. For text that must read back, see quantity.h. */
#pragma once

enum unit {
	UNIT_COUNT,   /* 950, 12.3k, 4.5M */
	UNIT_BYTES,   /* 512 B, 1.5 KiB, 64 MiB */
	UNIT_RATIO,   /* 0.123 is 12.3% */
	UNIT_SECONDS, /* 85 ns, 25 µs, 1.2 s, 3m 20s, 2d 4h */
};

/* Returned by value, so that `units_format(...).text` can be an argument of printf. */
struct units_text {
	char text[32];
};

/* About three significant digits, with no trailing zeros. What is not finite becomes "-". */
struct units_text units_format(enum unit unit, double value);

static inline struct units_text units_count(double count)
{
	return units_format(UNIT_COUNT, count);
}

static inline struct units_text units_bytes(double bytes)
{
	return units_format(UNIT_BYTES, bytes);
}

static inline struct units_text units_seconds(double seconds)
{
	return units_format(UNIT_SECONDS, seconds);
}

/* A percentage with a fixed number of decimals, so that a column of them lines up. */
struct units_text units_percent(double ratio, int decimals);
