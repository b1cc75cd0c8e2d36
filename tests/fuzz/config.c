/* Any bytes as a configuration file. What is accepted must print as a file that means the same. */
#include "control/config/options.h"
#include "tests/fuzz/fuzz.h"

static void check_round_trip(const struct settings *settings, const struct settings_source *source)
{
	struct settings *again = malloc(sizeof(*again));
	struct buffer text = {0};
	struct error error;

	settings_print(settings, &text);
	FUZZ_CHECK(settings_parse(again, source, text.data, text.len, &error));
	for (const struct option_spec *option = options; option_is_setting(option); option++)
		FUZZ_CHECK(!option_differs(option, settings, again));
	FUZZ_CHECK(tenants_equal(&settings->tenants, &again->tenants));
	FUZZ_CHECK(users_equal(&settings->users, &again->users));
	buffer_free(&text);
	free(again);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const struct settings_source source = {.file = "file"};
	struct settings *settings = malloc(sizeof(*settings));
	struct error error;

	if (settings_parse(settings, &source, (const char *)data, size, &error))
		check_round_trip(settings, &source);
	else
		FUZZ_CHECK(error.text[0]);
	free(settings);
	return 0;
}
