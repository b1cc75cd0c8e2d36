#include "app/belayd/setup.h"

#include "control/common/quantity.h"
#include "control/config/convert.h"
#include "control/endpoints.h"

static const char *text_or_null(const char *text)
{
	return *text ? text : NULL;
}

static struct service service_of(const struct settings *settings)
{
	return (struct service){
		.cache = settings_cache_config(settings),
		.limits = {settings->max_item, settings->login || *settings->auth_file,
			   settings->login || settings->sasl},
		.auth_file = text_or_null(settings->auth_file),
		.login_timeout_ms = settings->login_timeout,
		.tls = settings->ssl,
		.listen = text_or_null(settings->listen),
		.unix_socket = text_or_null(settings->unix_socket),
		.unix_mode = settings->unix_mode,
		.max_connections = settings->max_connections,
		.max_per_source = settings->max_per_source,
		.idle_timeout_ms = settings->idle_timeout,
		.max_pending = settings->max_pending,
		.backlog = settings->backlog,
		.tcp_port = settings->port,
		.udp_port = settings->udp_port,
		.verbosity = settings->verbosity,
		.automove = settings->automove,
		.no_flush = settings->no_flush,
		.no_cas = settings->no_cas,
		.no_dump = settings->no_dump,
		.time_turns = settings->time_turns,
	};
}

static struct nic_config nic_of(const struct settings *settings)
{
	struct nic_config nic = {
		.device = text_or_null(settings->nic),
		.address_count = settings->ip.count,
		.vlan = settings->vlan,
		.mtu = settings->mtu,
	};

	memcpy(nic.addresses, settings->ip.subnets, nic.address_count * sizeof(*nic.addresses));
	return nic;
}

static bool split_eal(struct setup *setup, struct error *error)
{
	char *rest;

	memcpy(setup->eal_text, setup->settings.eal, sizeof(setup->eal_text));
	for (char *word = strtok_r(setup->eal_text, " \t", &rest); word;
	     word = strtok_r(NULL, " \t", &rest)) {
		if (setup->dataplane.eal_argc == SETUP_MAX_EAL_ARGUMENTS)
			return error_set(error, "more than %d arguments", SETUP_MAX_EAL_ARGUMENTS);
		setup->eal_argv[setup->dataplane.eal_argc++] = word;
	}
	return true;
}

static bool blame(const struct setup *setup, const char *option, struct error *error)
{
	error_set(error, "--%s: %s", option, error->text);
	return settings_blame(setup->source->file, settings_origin(&setup->settings, option),
			      error);
}

bool setup_prepare(struct setup *setup, const struct settings_source *source, struct error *error)
{
	const struct settings *settings = &setup->settings;
	struct endpoint_list list;

	setup->source = source;
	if (!settings_load(&setup->settings, source, error))
		return false;
	if (!endpoints_for_service(&list, settings, error))
		return blame(setup, "listen", error);
	if (*settings->metrics && !endpoints_for_metrics(&setup->metrics, settings->metrics, error))
		return blame(setup, "metrics", error);
	if (!privilege_find(&setup->identity, settings->user, error))
		return blame(setup, "user", error);
	setup->dataplane = (struct dataplane_config){
		.service = service_of(settings),
		.endpoint_count = list.count,
		.nic = nic_of(settings),
		.udp = settings_udp_policy(settings),
		.phase = *settings->memory_file ? PHASE_PAUSED : PHASE_SERVING,
		.telemetry = settings->telemetry,
		.changes_user = setup->identity.name,
		.eal_argv = setup->eal_argv,
	};
	memcpy(setup->dataplane.endpoints, list.endpoints, list.count * sizeof(*list.endpoints));
	return split_eal(setup, error) || blame(setup, "eal", error);
}

static void describe_endpoint(const struct endpoint *endpoint, const char *device,
			      struct buffer *out)
{
	char text[ADDRESS_TEXT_SIZE];

	buffer_puts(out, address_format(&endpoint->address, text));
	if (endpoint->tcp_port)
		buffer_printf(out, " %s %u", endpoint->tls ? "tls" : "tcp", endpoint->tcp_port);
	if (endpoint->udp_port)
		buffer_printf(out, " udp %u", endpoint->udp_port);
	if (device)
		buffer_printf(out, " on %.*s", (int)strcspn(device, ","), device);
	buffer_puts(out, ", ");
}

void setup_describe(const struct setup *setup, struct buffer *out)
{
	const struct dataplane_config *config = &setup->dataplane;
	const struct settings *settings = &setup->settings;
	char memory[QUANTITY_TEXT_SIZE];

	for (unsigned i = 0; i < config->nic.address_count; i++)
		describe_endpoint(&(struct endpoint){config->nic.addresses[i], settings->port,
						     settings->udp_port, settings->ssl},
				  config->nic.device, out);
	for (unsigned i = 0; i < config->endpoint_count; i++)
		describe_endpoint(&config->endpoints[i], NULL, out);
	if (*settings->unix_socket)
		buffer_printf(out, "%s, ", settings->unix_socket);
	buffer_printf(out, "%s in %u shard%s", quantity_format_size(settings->memory, memory),
		      settings->threads, settings->threads == 1 ? "" : "s");
	if (settings_need_login(settings))
		buffer_puts(out, "; clients log in");
	if (*settings->metrics)
		buffer_printf(out, "; metrics on %s", settings->metrics);
}
