#include "history/period.h"

#include <time.h>

static bool cut_word(struct span *rest, const char *word)
{
	bool is_there = span_starts_nocase(*rest, span_of(word));

	*rest = span_skip(*rest, is_there ? strlen(word) : 0);
	return is_there;
}

static bool cut_number(struct span *rest, size_t digits, int most, int *number)
{
	uint64_t value;

	if (rest->size < digits || !span_to_number(span_head(*rest, digits), (uint64_t)most, &value))
		return false;
	*number = (int)value;
	*rest = span_skip(*rest, digits);
	return true;
}

static bool read_zone(struct span rest, int *zone)
{
	int hours = 0, minutes = 0;

	rest = span_trim(rest);
	*zone = 0;
	if (!rest.size || cut_word(&rest, "Z") || cut_word(&rest, "UTC"))
		return !rest.size;

	bool is_west = cut_word(&rest, "-");

	if ((!is_west && !cut_word(&rest, "+")) || !cut_number(&rest, 2, 14, &hours))
		return false;
	if ((cut_word(&rest, ":") || rest.size) && !cut_number(&rest, 2, 59, &minutes))
		return false;
	*zone = (is_west ? -1 : 1) * (hours * 60 + minutes);
	return !rest.size;
}

static bool cut_month(struct span *rest, struct tm *parts)
{
	int year, month;

	if (!cut_number(rest, 4, 9998, &year) || !cut_word(rest, "-") || !cut_number(rest, 2, 12, &month))
		return false;
	*parts = (struct tm){ .tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = 1 };
	return month > 0;
}

static bool cut_clock(struct span *rest, struct tm *parts, uint64_t *milliseconds)
{
	if (!cut_number(rest, 2, 23, &parts->tm_hour) || !cut_word(rest, ":") ||
	    !cut_number(rest, 2, 59, &parts->tm_min))
		return false;
	if (!cut_word(rest, ":"))
		return true;
	if (!cut_number(rest, 2, 59, &parts->tm_sec))
		return false;
	if (!cut_word(rest, "."))
		return true;

	struct span fraction = span_digits(*rest);

	for (size_t i = 0; i < 3; i++)
		*milliseconds = *milliseconds * 10 + (uint64_t)(i < fraction.size ? fraction.at[i] - '0' : 0);
	*rest = span_skip(*rest, fraction.size);
	return fraction.size;
}

/* It brings fields that are out of range into it. A time before 1970 is 0. */
static uint64_t utc_of(struct tm *parts, int zone)
{
	int64_t seconds = timegm(parts) - 60 * (int64_t)zone;

	return seconds > 0 ? (uint64_t)seconds * 1000 : 0;
}

static bool read_age(struct span typed, uint64_t now, uint64_t *time)
{
	static const struct {
		const char *name;
		uint64_t size;
	} units[] = { { "s", 1000 },    { "m", 60000 },  { "min", 60000 },
		      { "h", HOUR_MS }, { "d", DAY_MS }, { "w", 7 * DAY_MS } };
	struct span digits = span_digits(typed), unit = span_trim(span_skip(typed, digits.size));
	uint64_t count;

	*time = now;
	if (!span_to_number(digits, UINT32_MAX, &count))
		return span_equal_nocase(typed, SPAN("now"));
	for (size_t i = 0; i < COUNT_OF(units); i++) {
		if (span_equal(unit, span_of(units[i].name))) {
			*time = count * units[i].size < now ? now - count * units[i].size : 0;
			return true;
		}
	}
	return false;
}

static bool read_time(struct span typed, uint64_t now, bool is_end, uint64_t *time, int *zone)
{
	struct tm parts;
	uint64_t milliseconds = 0;

	typed = span_trim(typed);
	*zone = 0;
	if (read_age(typed, now, time))
		return true;
	if (!cut_month(&typed, &parts) || !cut_word(&typed, "-") ||
	    !cut_number(&typed, 2, 31, &parts.tm_mday))
		return false;

	int day = parts.tm_mday;
	bool has_clock = typed.size > 1 && ascii_is_digit(typed.at[1]) &&
	                 (cut_word(&typed, "T") || cut_word(&typed, " "));

	if ((has_clock && !cut_clock(&typed, &parts, &milliseconds)) || !read_zone(typed, zone))
		return false;
	*time = utc_of(&parts, *zone) + milliseconds + (is_end && !has_clock ? DAY_MS : 0);
	return parts.tm_mday == day; /* 30 February has become a day in March */
}

bool period_read_since(struct period *period, struct span typed, uint64_t now)
{
	return read_time(typed, now, false, &period->since, &period->zone);
}

bool period_read_until(struct period *period, struct span typed, uint64_t now)
{
	int zone;

	return read_time(typed, now, true, &period->until, &zone);
}

bool period_read_month(struct period *period, struct span typed, uint64_t now)
{
	struct tm parts;

	typed = span_trim(typed);

	bool is_last = cut_word(&typed, "last");

	if ((!is_last && !cut_month(&typed, &parts)) || !read_zone(typed, &period->zone))
		return false;
	if (is_last) {
		gmtime_r(&(time_t){ (time_t)(now / 1000) + 60 * (time_t)period->zone }, &parts);
		parts = (struct tm){ .tm_year = parts.tm_year, .tm_mon = parts.tm_mon - 1, .tm_mday = 1 };
	}
	period->since = utc_of(&parts, period->zone);
	parts.tm_mon++;
	period->until = utc_of(&parts, period->zone);
	return true;
}
