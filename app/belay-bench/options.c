#include "app/belay-bench/options.h"

#include "app/belay-bench/flags.h"
#include "control/common/suggest.h"

#define SECOND 1000000000ULL

enum {
	MAX_KEYS_IN_FLIGHT = 1 << 20,
	HELP_COLUMN = 23
};

void options_help(FILE *out)
{
	fputs("Usage: belay-bench [OPTION]... [-- EAL ARGUMENT...]\n"
	      "Loads a memcached-protocol server, checks every reply, and reports rate and latency.\n",
	      out);
	for (const struct flag *flag = flags; flag->help; flag++) {
		if (!flag->name) {
			fprintf(out, "\n%s:\n", flag->help);
			continue;
		}
		fprintf(out, "  --%s %-*s  %s\n", flag->name,
			HELP_COLUMN - 2 - (int)strlen(flag->name),
			flag->argument ? flag->argument : "", flag->help);
	}
	fputc('\n', out);
	workload_help(out);
	fputs("\nExamples:\n"
	      "  belay-bench --keys 100k --zipf 0.99 --sets 0.1\n"
	      "  belay-bench --tcp --flows 8 --rate 50k --duration 30s --json\n"
	      "  belay-bench --workload etc\n"
	      "  belay-bench --nic 0000:3b:00.0 --ip 192.0.2.2 --server 192.0.2.1\n"
	      "\nExit status: 0 all replies right, 1 could not run, 2 a wrong reply, 3 a lost reply,\n"
	      "64 a bad option.\n",
	      out);
}

static const struct flag *find_flag(const char *word, struct error *error)
{
	char name[64];
	struct suggestion suggestion = {.typed = name};
	const char *start = word + strspn(word, "-");

	snprintf(name, sizeof(name), "%.*s", (int)strcspn(start, "="), start);
	for (const struct flag *flag = flags; flag->help; flag++) {
		if (flag->name && start == word + 2 && !strcmp(name, flag->name))
			return flag;
		if (flag->name)
			suggest_offer(&suggestion, flag->name);
	}
	error_set(error, "unknown option '%s'", word);
	snprintf(name, sizeof(name), "--%s", suggestion.best ? suggestion.best : "help");
	suggest_hint(error, suggestion.best ? name : NULL);
	return NULL;
}

/* Notes in `given` a flag of each scope that was used. */
static bool read_words(struct options *options, int argc, char **argv, const struct flag **given,
		       struct error *error)
{
	for (int i = 1; i < argc; i++) {
		if (!strcmp(argv[i], "--")) {
			options->transport.eal_argc = argc - i - 1;
			options->transport.eal_argv = argv + i + 1;
			break;
		}

		const struct flag *flag =
			find_flag(strcmp(argv[i], "-h") ? argv[i] : "--help", error);
		const char *equals = strchr(argv[i], '=');
		struct error cause;

		if (!flag)
			return false;
		if (!flag->argument && equals)
			return error_set(error, "--%s takes no value", flag->name);
		if (flag->argument && !equals && ++i == argc)
			return error_set(error, "--%s needs a value: %s", flag->name,
					 flag->argument);
		if (!flag_read(flag, equals ? equals + 1 : argv[i], options, &cause))
			return error_set(error, "--%s: %s", flag->name, cause.text);
		given[flag->scope] = flag;
	}
	return true;
}

static bool check_scopes(const struct options *options, const struct flag *const *given,
			 struct error *error)
{
	if (given[SCOPE_NIC] && !options->transport.nic)
		return error_set(error, "--%s needs --nic", given[SCOPE_NIC]->name);
	if (given[SCOPE_TCP] && !options->tcp &&
	    (!options_replay(options) || options->udp || options->transport.nic))
		return error_set(error, "--%s needs --tcp", given[SCOPE_TCP]->name);
	if (given[SCOPE_IN_PROCESS] && !options->transport.shards)
		return error_set(error, "--%s needs --in-process", given[SCOPE_IN_PROCESS]->name);
	if (given[SCOPE_REPLAY] && !options_replay(options))
		return error_set(error, "--%s needs --workload or --trace",
				 given[SCOPE_REPLAY]->name);
	if (given[SCOPE_SYNTHETIC] && options_replay(options))
		return error_set(error, "--%s does not go with a replay",
				 given[SCOPE_SYNTHETIC]->name);
	return true;
}

static bool check_transport(const struct options *options, struct error *error)
{
	const struct transport_config *config = &options->transport;

	if (options->udp + options->tcp + !!config->nic + !!config->shards > 1)
		return error_set(error, "give only one of --udp, --tcp, --nic and --in-process");
	if (config->nic && (config->source.family != AF_INET || config->server.family != AF_INET ||
			    config->server.bytes[0] == IN_LOOPBACKNET))
		return error_set(
			error,
			"--nic needs the IPv4 addresses of both ends of its link, as in --ip 192.0.2.2 --server 192.0.2.1");
	if (config->eal_argc && !config->nic && !config->shards)
		return error_set(error, "EAL arguments need --nic or --in-process");
	if (options->load.echo && (options->tcp || config->shards))
		return error_set(error, "--echo needs --udp or --nic");
	if (options->load.echo && options->load.protocol != PROTOCOL_TEXT)
		return error_set(error, "--echo needs the text protocol");
	return true;
}

static bool check_load(const struct options *options, struct error *error)
{
	const struct synthetic_config *synthetic = &options->synthetic;
	unsigned least = synthetic_least_key(synthetic);

	for (const char *c = synthetic->prefix; *c; c++)
		if ((unsigned char)*c <= ' ')
			return error_set(error,
					 "--prefix: a key holds no space or control character");
	if (least > WORKLOAD_MAX_KEY)
		return error_set(error, "--prefix: keys would be longer than %d bytes",
				 WORKLOAD_MAX_KEY);
	if (synthetic->key_size && synthetic->key_size < least)
		return error_set(error, "--key-size: with this prefix a key needs %u bytes", least);
	if (options->workload.generator && options->workload.trace)
		return error_set(error, "give only one of --workload and --trace");
	if (options->load.window * options->load.feed.multiget > MAX_KEYS_IN_FLIGHT)
		return error_set(error, "--window times --multiget may be at most %d",
				 MAX_KEYS_IN_FLIGHT);
	return true;
}

static void default_to(uint64_t *value, uint64_t fallback)
{
	if (!*value)
		*value = fallback;
}

static void fill_in_defaults(struct options *options)
{
	struct load_config *load = &options->load;
	bool replay = options_replay(options);

	options->tcp |= replay && !options->udp && !options->transport.nic;
	load->feed.look_aside |= replay;
	load->any_size = replay;
	options->no_fill |= load->feed.look_aside || load->echo;
	if (load->warmup_rate <= 0)
		load->warmup_rate = load->rate;
	default_to(&load->feed.multiget, replay ? 64 : 1);
	default_to(&load->window, load->rate > 0 && load->feed.multiget <= 128 ? 8192 : 128);
	default_to(&load->timeout, options->tcp ? 10 * SECOND : SECOND);
	default_to(&load->duration, replay || load->feed.limit ? 0 : 10 * SECOND);
	default_to(&options->synthetic.key_size, 16);
	options->transport.channel.sasl = load->protocol == PROTOCOL_BINARY;
	options->synthetic.multiget = load->feed.multiget;
	options->workload.seed = options->synthetic.seed;
	options->workload.value_size = options->synthetic.value_size;
}

bool options_parse(struct options *options, int argc, char **argv, struct error *error)
{
	const struct flag *given[SCOPE_REPLAY + 1] = {0};

	*options = (struct options){
		.transport = {.port = 11211, .flows = 1, .memory = 256 << 20},
		.synthetic = {.keys = 1000000, .prefix = "key:", .value_size = 32, .seed = 1},
	};
	address_parse(&options->transport.server, "127.0.0.1", error);
	if (!read_words(options, argc, argv, given, error))
		return false;
	if (options->help || options->version)
		return true;
	if (!check_scopes(options, given, error) || !check_transport(options, error) ||
	    !check_load(options, error))
		return false;
	fill_in_defaults(options);
	return true;
}
