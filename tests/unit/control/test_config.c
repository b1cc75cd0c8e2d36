#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include "alloc/policy.h"
#include "control/config/ini.h"
#include "control/config/options.h"

#define COUNT(array) (sizeof(array) / sizeof(*(array)))

struct fixture {
	struct settings settings;
	struct settings other;
	struct settings_source source;
	struct error error;
};

static int set_up(void **state)
{
	struct fixture *fixture = *state = calloc(1, sizeof(*fixture));

	fixture->source.file = "f";
	return 0;
}

static int tear_down(void **state)
{
	free(*state);
	return 0;
}

static bool parse(struct fixture *fixture, const char *bytes, size_t len)
{
	return settings_parse(&fixture->settings, &fixture->source, bytes, len, &fixture->error);
}

static const struct settings *load(struct fixture *fixture, const char *text)
{
	if (!parse(fixture, text, strlen(text)))
		fail_msg("%s\nin:\n%s", fixture->error.text, text);
	return &fixture->settings;
}

static void assert_refused(struct fixture *fixture, const char *bytes, size_t len,
			   const char *start)
{
	assert_false(parse(fixture, bytes, len));
	if (strncmp(fixture->error.text, start, strlen(start)))
		fail_msg("expected: %s\n     got: %s", start, fixture->error.text);
}

static void assert_same(const struct settings *a, const struct settings *b)
{
	for (const struct option_spec *option = options; option_is_setting(option); option++)
		if (option_differs(option, a, b))
			fail_msg("%s differs", option->name);
	assert_true(tenants_equal(&a->tenants, &b->tenants));
}

static void every_initial_value_is_valid_and_canonical(void **state)
{
	struct fixture *fixture = *state;
	const struct settings *settings = load(fixture, "");
	char text[OPTION_TEXT_SIZE];

	for (const struct option_spec *option = options; option->name; option++) {
		assert_ptr_equal(option_by_name(option->name), option);
		if (option->letter)
			assert_ptr_equal(option_by_letter(option->letter), option);
		if (option->initial)
			assert_string_equal(option_format(option, settings, text), option->initial);
	}
	assert_int_equal(settings->memory, 64 << 20);
	assert_int_equal(settings->max_memory, 1 << 30);
	assert_int_equal(load(fixture, "memory = 2G")->max_memory, 8ULL << 30);
}

static void spellings_of_one_file_read_the_same(void **state)
{
	static const char *const variants[] = {
		"\xef\xbb\xbf[belayd]\r\nmemory-limit = 2G\r\nallocator = lama\r\n[tenant web]\r\nprefix = Web:\r\nreserve = 16M\r\n",
		"memory-limit=2048m\rallocator=lama\r[tenant web]\rprefix=Web:\rreserve=16384K",
		"[BELAYD]\nMemory_Limit = 2 GiB\nAllocator = LAMA\n[Tenant web]\nPREFIX = Web:\nReserve = 16 MB\n",
		"; note\n  memory: 2048 # MiB\n\n\tallocator\t=\t\"lama\" ; x\n[ tenant \"web\" ] # y\nprefix = 'Web:'\nreserve = 16M\n",
		"[tenant.web]\nprefix: Web:\nreserve\u00a0=\u00a016M\n[server]\n-m 2048\n--allocator=lama\n",
	};
	static const uint16_t utf16[] =
		u"\ufeffmemory = 2G\r\nallocator = lama\r\n[tenant web]\r\nprefix = Web:\r\nreserve = 16M";
	struct fixture *fixture = *state;

	fixture->other = *load(fixture, variants[0]);
	assert_int_equal(fixture->other.memory, 2ULL << 30);
	assert_int_equal(fixture->other.allocator, ALLOCATOR_LAMA);
	assert_string_equal(fixture->other.tenants.specs[1].prefix, "Web:");
	assert_int_equal(fixture->other.tenants.specs[1].reserve, 16 << 20);
	for (size_t i = 1; i < COUNT(variants); i++)
		assert_same(load(fixture, variants[i]), &fixture->other);
	assert_true(parse(fixture, (const char *)utf16, sizeof(utf16) - sizeof(*utf16)));
	assert_same(&fixture->settings, &fixture->other);
}

static void errors_name_file_line_and_cause(void **state)
{
	static const char *const cases[][2] = {
		{"\r\nalocator = lama", "f:2: unknown key 'alocator'; did you mean 'allocator'?"},
		{"eviction = lur",
		 "f:1: eviction: 'lur' is not one of s3fifo, lru, midpoint; did you mean 'lru'?"},
		{"port = 70000", "f:1: port: '70000' is not a whole number from 0 to 65535"},
		{"port =", "f:1: port: a value is missing"},
		{"port = 1\nPORT = 2", "f:2: port is already set on line 1"},
		{"idle-tax = 0,5",
		 "f:1: idle-tax: '0,5' is not a number from 0 to 1; write a decimal"},
		{"user = \"a", "f:1: the value lacks its closing \""},
		{"[belayd", "f:1: the section header lacks"},
		{"[tennant a]", "f:1: unknown section [tennant a]"},
		{"prefix = a", "f:1: prefix belongs in a [tenant NAME] section"},
		{"check = on", "f:1: --check belongs on the command line"},
		{"-Z", "f:1: -Z needs the server's certificate"},
		{"[user a]\npassword = b", "f:2: password: it takes an Argon2id hash"},
		{"-m 64 -p 1", "f:1: memory-limit: '64 -p 1' is not a size"},
		{"\nnic = net_null0", "f:2: --nic needs the service's address"},
		{"nic = net_null0\nip = 10.0.0.1", "f:2: ip: '10.0.0.1' needs its subnet's length"},
		{"memory = 2G\nmax-memory = 1G",
		 "f:2: a memory limit of 2G is above the ceiling of 1G"},
		{"max-item-size = 33M", "f:1: too little memory"},
		{"[tenant a]\nreserve = 1M\n[tenant b]", "f:1: tenant 'a' needs a prefix"},
		{"[tenant a]\nprefix = a\nresreve = 1M",
		 "f:3: a tenant has no key 'resreve'; did you mean 'reserve'?"},
		{"[tenant a]\nprefix = a\nport = 1", "f:3: port is not a tenant's key"},
		{"[tenant a]\nprefix = a\nprefix = b", "f:3: tenant 'a' already has a prefix"},
		{"[tenant a]\nprefix = caf\xe9",
		 "f:2: prefix: 'caf\xe9' holds a space or a control"},
		{"[tenant a]\nprefix = a\nreserve = 16", "f:3: reserve: '16' is less than 1K"},
		{"[tenant a]\nprefix = a\n[tenant A]",
		 "f:3: tenant 'A' is already defined on line 1"},
		{"[tenant a]\nprefix = x\n[tenant b]\nprefix = x",
		 "f:3: the prefix 'x' already belongs to tenant 'a'"},
		{"[tenant a]\nprefix = a\nreserve = 2M\nlimit = 1M",
		 "f:1: tenant 'a' has a reserve of 2M, above its limit of 1M"},
		{"[tenant default]\nprefix = a", "f:2: prefix: the default tenant takes"},
		{"[tenant a]\nprefix = a\nreserve = 40M\n[tenant b]\nprefix = b\nreserve = 30M",
		 "f:4: the tenants' reserves add up to 70M, which exceeds the memory of 64M by 6M"},
	};

	for (size_t i = 0; i < COUNT(cases); i++)
		assert_refused(*state, cases[i][0], strlen(cases[i][0]), cases[i][1]);
	assert_refused(*state, "p\0o\0r\0t\0", 8, "f: the file holds a zero byte");
}

static void ports_follow_each_other_as_in_memcached(void **state)
{
	static const struct {
		const char *text;
		unsigned tcp, udp;
	} cases[] = {
		{"", 11211, 11211}, {"-p 5", 5, 5},	{"-U 6", 6, 6},	      {"-p 5\n-U 6", 5, 6},
		{"-p 0", 0, 11211}, {"-U 0", 11211, 0}, {"-p 0\n-U 6", 0, 6},
	};

	for (size_t i = 0; i < COUNT(cases); i++) {
		const struct settings *settings = load(*state, cases[i].text);

		assert_int_equal(settings->port, cases[i].tcp);
		assert_int_equal(settings->udp_port, cases[i].udp);
	}
}

static void flags_replace_what_the_file_says(void **state)
{
	struct fixture *fixture = *state;
	const struct settings_flag flags[] = {
		{option_by_letter('l'), "c"},
		{option_by_letter('l'), "d"},
		{option_by_letter('m'), "32"},
	};
	const char *text = "-l a\n-l ::1\nmemory = 1G\nthreads = 3\n-vv";

	assert_string_equal(load(fixture, text)->listen, "a,::1");
	fixture->source.flags = flags;
	fixture->source.flag_count = COUNT(flags);

	const struct settings *settings = load(fixture, text);

	assert_string_equal(settings->listen, "c,d");
	assert_int_equal(settings->memory, 32 << 20);
	assert_int_equal(settings->threads, 3);
	assert_int_equal(settings->verbosity, 2);
	assert_non_null(strstr(settings->notices, "-m (--memory-limit) overrides line 3"));
}

static void the_printed_file_reads_back(void **state)
{
	struct fixture *fixture = *state;
	struct buffer text = {0};

	fixture->other = *load(
		fixture, "nic = net_tap0,iface=x\nip = 10.0.0.1/24, fd00::1/64\nallow = ::/0\n"
			 "idle-tax = 33%\nmemory = 100.5M\n-f 1.07\n-a 660\n-M\n"
			 "pidfile = \"/a b/it's #1 \"\"x\"\"\"\n[tenant default]\nreserve = 1025\n"
			 "[tenant a]\nprefix = \"#;\"\nweight = 0.1\n[tenant b]\nprefix = a#b=c");
	assert_string_equal(fixture->other.pid_file, "/a b/it's #1 \"x\"");
	assert_string_equal(fixture->other.tenants.specs[2].prefix, "a#b=c");
	settings_print(&fixture->other, &text);
	assert_true(parse(fixture, text.data, text.len));
	assert_same(&fixture->settings, &fixture->other);
	buffer_free(&text);
}

static void the_most_tenants_fit_and_one_more_does_not(void **state)
{
	struct fixture *fixture = *state;
	struct buffer text = {0};

	for (unsigned i = 1; i < TENANTS_MAX; i++)
		buffer_printf(&text, "[tenant %063u]\nprefix = %0250u\n", i, i);
	assert_int_equal(load(fixture, text.data)->tenants.count, TENANTS_MAX);
	buffer_puts(&text, "[tenant x]\nprefix = x");
	assert_refused(fixture, text.data, text.len, "f:2047: too many tenants: the limit is 1024");
	while (text.len <= INI_MAX_SIZE)
		buffer_puts(&text, "\n");
	assert_refused(fixture, text.data, text.len,
		       "f: the file is larger than the limit of 1 MiB");
	buffer_free(&text);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(every_initial_value_is_valid_and_canonical),
		TEST(spellings_of_one_file_read_the_same),
		TEST(errors_name_file_line_and_cause),
		TEST(ports_follow_each_other_as_in_memcached),
		TEST(flags_replace_what_the_file_says),
		TEST(the_printed_file_reads_back),
		TEST(the_most_tenants_fit_and_one_more_does_not),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
