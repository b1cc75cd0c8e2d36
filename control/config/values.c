/* Reads and writes the value of each type of option. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "control/common/quantity.h"
#include "control/common/suggest.h"
#include "control/config/options.h"

static bool parse_switch(const char *text, bool *value, struct error *error)
{
	static const char *const words[] = {"off", "on", "no", "yes", "false", "true", "0", "1"};

	for (size_t i = 0; i < sizeof(words) / sizeof(*words); i++) {
		if (!strcasecmp(words[i], text)) {
			*value = i % 2;
			return true;
		}
	}
	return error_set(error, "'%s' is neither on nor off", text);
}

static bool parse_count(const struct option_spec *option, const char *text, unsigned *value,
			struct error *error)
{
	uint64_t count;

	if (!quantity_parse_count(text, option->min, option->max, &count, error))
		return false;
	*value = count;
	return true;
}

static bool parse_mode(const char *text, unsigned *value, struct error *error)
{
	unsigned long mode = strtoul(text, NULL, 8);

	if (text[strspn(text, "01234567")] || mode > 0777)
		return error_set(error, "'%s' is not an octal mode such as 0770", text);
	*value = mode;
	return true;
}

static char *format_amount(const struct option_spec *option, uint64_t value, char *text)
{
	return option->type == OPTION_DURATION ? quantity_format_duration(value, text)
					       : quantity_format_size(value, text);
}

static bool parse_amount(const struct option_spec *option, const char *text, uint64_t *value,
			 struct error *error)
{
	char min[QUANTITY_TEXT_SIZE], max[QUANTITY_TEXT_SIZE];
	uint64_t amount, unit = option->type == OPTION_MEGABYTES ? 1 << 20 : 1;

	if (option->type == OPTION_DURATION ? !quantity_parse_duration(text, &amount, error)
					    : !quantity_parse_size(text, unit, &amount, error))
		return false;
	if (amount < (uint64_t)option->min || amount > (uint64_t)option->max)
		return error_set(error, "'%s' is out of range: give %s to %s", text,
				 format_amount(option, option->min, min),
				 format_amount(option, option->max, max));
	*value = amount;
	return true;
}

static bool parse_share(const char *text, double *value, struct error *error)
{
	size_t len = strcspn(text, " %");
	char number[32];

	if (strcmp(text + len + (text[len] == ' '), "%") || len >= sizeof(number))
		return quantity_parse_real(text, 0, 1, value, error);
	snprintf(number, len + 1, "%s", text);
	if (!quantity_parse_real(number, 0, 100, value, error))
		return false;
	*value /= 100;
	return true;
}

static bool parse_choice(const char *const *choices, const char *text, unsigned *value,
			 struct error *error)
{
	error_set(error, "'%.80s' is not one of", text);
	for (unsigned i = 0; choices[i]; i++) {
		if (!strcasecmp(choices[i], text)) {
			*value = i;
			return true;
		}
		error_set(error, "%s%s %s", error->text, i ? "," : "", choices[i]);
	}
	return suggest_hint(error, suggest_nearest(text, choices));
}

static bool parse_text(const struct option_spec *option, const char *text, char *value,
		       struct error *error)
{
	size_t at = option->type == OPTION_WORDS && *value ? strlen(value) + 1 : 0;

	if (at + strlen(text) >= option->size)
		return error_set(error, "the value is longer than %zu bytes", option->size - 1);
	if (strpbrk(text, "\r\n"))
		return error_set(error, "the value holds a line break");
	if (at)
		value[at - 1] = ',';
	memcpy(value + at, text, strlen(text) + 1);
	return true;
}

/* An option with a `min` wants each subnet's length spelled out. */
static bool parse_subnets(const struct option_spec *option, const char *text,
			  struct subnet_list *list, struct error *error)
{
	static const char separators[] = ", \t";

	for (size_t len; *(text += strspn(text, separators)); text += len) {
		char word[2 * ADDRESS_TEXT_SIZE];
		struct address *subnet = &list->subnets[list->count];

		len = strcspn(text, separators);
		snprintf(word, sizeof(word), "%.*s", (int)len, text);
		if (list->count == option->max)
			return error_set(error, "at most %u may be given", list->count);
		if (!address_parse(subnet, word, error))
			return false;
		if (option->min && !strchr(word, '/'))
			return error_set(error, "'%s' needs its subnet's length, as in %s/%d", word,
					 word, subnet->family == AF_INET ? 24 : 64);
		list->count++;
	}
	return list->count || error_set(error, "no address is given");
}

static bool set_alone(const struct option_spec *option, void *field, struct error *error)
{
	if (option->type == OPTION_SWITCH)
		*(bool *)field = true;
	else if (option->type == OPTION_LEVEL)
		*(unsigned *)field += *(unsigned *)field < option->max;
	else
		return error_set(error, "a value is missing");
	return true;
}

static bool parse_level(const struct option_spec *option, const char *text, unsigned *value,
			struct error *error)
{
	bool on = false;

	if (!parse_switch(text, &on, error))
		return parse_count(option, text, value, error);
	*value = on;
	return true;
}

bool option_set(const struct option_spec *option, struct settings *settings, const char *text,
		struct error *error)
{
	void *field = (char *)settings + option->offset;

	if (!text)
		return set_alone(option, field, error);
	if (!*text && option->type != OPTION_TEXT)
		return error_set(error, "a value is missing");
	switch (option->type) {
	case OPTION_SWITCH:
		return parse_switch(text, field, error);
	case OPTION_LEVEL:
		return parse_level(option, text, field, error);
	case OPTION_COUNT:
		return parse_count(option, text, field, error);
	case OPTION_MODE:
		return parse_mode(text, field, error);
	case OPTION_SIZE:
	case OPTION_MEGABYTES:
	case OPTION_DURATION:
		return parse_amount(option, text, field, error);
	case OPTION_REAL:
		return quantity_parse_real(text, option->min, option->max, field, error);
	case OPTION_SHARE:
		return parse_share(text, field, error);
	case OPTION_CHOICE:
		return parse_choice(option->choices, text, field, error);
	case OPTION_SUBNETS:
		return parse_subnets(option, text, field, error);
	default:
		return parse_text(option, text, field, error);
	}
}

static void format_subnets(const struct subnet_list *list, char *text)
{
	for (unsigned i = 0; i < list->count; i++) {
		if (i)
			*text++ = ',';
		text += strlen(address_format_subnet(&list->subnets[i], text));
	}
}

static bool is_unset(const struct option_spec *option, const char *field)
{
	static const char zeros[sizeof(uint64_t)];

	return !option->initial && option->size <= sizeof(zeros) &&
	       !memcmp(field, zeros, option->size);
}

char *option_format(const struct option_spec *option, const struct settings *settings,
		    char text[OPTION_TEXT_SIZE])
{
	const void *field = (const char *)settings + option->offset;

	*text = '\0';
	if (is_unset(option, field))
		return text;
	switch (option->type) {
	case OPTION_SWITCH:
		snprintf(text, OPTION_TEXT_SIZE, "%s", *(const bool *)field ? "on" : "off");
		break;
	case OPTION_LEVEL:
	case OPTION_COUNT:
		snprintf(text, OPTION_TEXT_SIZE, "%u", *(const unsigned *)field);
		break;
	case OPTION_MODE:
		snprintf(text, OPTION_TEXT_SIZE, "%04o", *(const unsigned *)field);
		break;
	case OPTION_SIZE:
	case OPTION_MEGABYTES:
	case OPTION_DURATION:
		return format_amount(option, *(const uint64_t *)field, text);
	case OPTION_REAL:
	case OPTION_SHARE:
		return quantity_format_real(*(const double *)field, text);
	case OPTION_CHOICE:
		snprintf(text, OPTION_TEXT_SIZE, "%s", option->choices[*(const unsigned *)field]);
		break;
	case OPTION_SUBNETS:
		format_subnets(field, text);
		break;
	default:
		snprintf(text, OPTION_TEXT_SIZE, "%s", (const char *)field);
	}
	return text;
}

bool option_differs(const struct option_spec *option, const struct settings *a,
		    const struct settings *b)
{
	char a_text[OPTION_TEXT_SIZE], b_text[OPTION_TEXT_SIZE];

	return strcmp(option_format(option, a, a_text), option_format(option, b, b_text));
}
