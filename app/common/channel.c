#include "app/common/channel.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <signal.h>
#include <sodium.h>
#include <sys/socket.h>
#include <unistd.h>

#include "dataplane/buffer.h"
#include "dataplane/proto/binary_header.h"

enum {
	REPLY_SIZE = 256,
};

static bool explain(const char *what, const char *name, struct error *error)
{
	unsigned long code = ERR_peek_error();

	error_set(error, "%s %s: %s", what, name,
		  ERR_SYSTEM_ERROR(code) ? strerror(ERR_GET_REASON(code))
					 : ERR_reason_error_string(code) ?: strerror(errno));
	ERR_clear_error();
	return false;
}

static bool configure_tls(struct channel_config *config, struct error *error)
{
	const struct channel_options *options = &config->options;
	const char *key = options->key ?: options->cert;
	SSL_CTX *tls = config->tls = SSL_CTX_new(TLS_client_method());

	if (!tls)
		return explain("cannot start", "OpenSSL", error);
	signal(SIGPIPE, SIG_IGN); /* OpenSSL writes with no MSG_NOSIGNAL */
	SSL_CTX_set_min_proto_version(tls, TLS1_2_VERSION);
	SSL_CTX_set_options(tls, SSL_OP_IGNORE_UNEXPECTED_EOF);
	SSL_CTX_set_mode(tls, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
	SSL_CTX_set_read_ahead(tls, true);
	SSL_CTX_set_verify(tls, options->fingerprint ? SSL_VERIFY_NONE : SSL_VERIFY_PEER, NULL);
	if (options->ca ? !SSL_CTX_load_verify_file(tls, options->ca)
			: !options->fingerprint && !SSL_CTX_set_default_verify_paths(tls))
		return explain("cannot use the authorities of", options->ca ?: "this system",
			       error);
	if (options->cert && SSL_CTX_use_certificate_chain_file(tls, options->cert) != 1)
		return explain("cannot use the certificate", options->cert, error);
	return !key || SSL_CTX_use_PrivateKey_file(tls, key, SSL_FILETYPE_PEM) == 1 ||
	       explain("cannot use the key", key, error);
}

bool channel_configure(struct channel_config *config, struct error *error)
{
	const struct channel_options *options = &config->options;

	if (options->password_file && !options->user)
		return error_set(error, "--password-file needs --user");
	if (options->user && !password_read(options->password_file, false, config->password, error))
		return false;
	if (options->user && !options->sasl && strchr(config->password, ' '))
		return error_set(error,
				 "the text protocol cannot carry a password that has a space");
	return !channel_wants_tls(options) || configure_tls(config, error);
}

void channel_config_free(struct channel_config *config)
{
	SSL_CTX_free(config->tls);
	config->tls = NULL;
	explicit_bzero(config->password, sizeof(config->password));
}

static ssize_t conclude(const struct channel *channel, int result)
{
	int problem = SSL_get_error(channel->ssl, result);

	if (problem == SSL_ERROR_WANT_READ || problem == SSL_ERROR_WANT_WRITE)
		errno = EAGAIN;
	else if (problem == SSL_ERROR_SSL)
		errno = ERR_GET_REASON(ERR_peek_error()) > SSL_AD_REASON_OFFSET ? EKEYREJECTED
										: EPROTO;
	return problem == SSL_ERROR_ZERO_RETURN ? 0 : result > 0 ? result : -1;
}

ssize_t channel_send(struct channel *channel, const void *data, size_t len)
{
	size_t sent = 0;

	if (!channel->ssl)
		return send(channel->fd, data, len, MSG_NOSIGNAL);
	ERR_clear_error();
	for (int result; sent < len; sent += result)
		if ((result = SSL_write(channel->ssl, (const char *)data + sent,
					(int)(len - sent))) <= 0)
			return sent ? (ssize_t)sent : conclude(channel, result) ?: -1;
	return (ssize_t)sent;
}

ssize_t channel_receive(struct channel *channel, void *data, size_t room)
{
	if (!channel->ssl)
		return recv(channel->fd, data, room, 0);
	ERR_clear_error();

	ssize_t total = conclude(channel, SSL_read(channel->ssl, data, (int)room));

	for (int more;
	     total > 0 && (size_t)total < room && channel_has_more(channel) &&
	     (more = SSL_read(channel->ssl, (char *)data + total, (int)(room - total))) > 0;)
		total += more;
	return total;
}

bool channel_has_more(const struct channel *channel)
{
	return channel->ssl && SSL_has_pending(channel->ssl) && !SSL_want_read(channel->ssl);
}

/* After a call that has failed. Returns whether to make it again. */
static bool await(const struct channel *channel, short events, double seconds)
{
	if (channel->ssl)
		events = SSL_want_write(channel->ssl) ? POLLOUT : POLLIN;
	if (errno != EAGAIN)
		return false;
	errno = ETIMEDOUT;
	return poll(&(struct pollfd){channel->fd, events}, 1, (int)(seconds * 1000)) > 0;
}

bool channel_send_all(struct channel *channel, const void *data, size_t len, double seconds)
{
	for (size_t sent = 0; sent < len;) {
		ssize_t taken = channel_send(channel, (const char *)data + sent, len - sent);

		if (taken >= 0)
			sent += taken;
		else if (!await(channel, POLLOUT, seconds))
			return false;
	}
	return true;
}

ssize_t channel_receive_some(struct channel *channel, void *data, size_t room, double seconds)
{
	ssize_t len;

	while ((len = channel_receive(channel, data, room)) < 0 && await(channel, POLLIN, seconds))
		;
	return len;
}

static bool has_fingerprint(const SSL *ssl, const char *wanted)
{
	const X509 *certificate = SSL_get0_peer_certificate(ssl);
	unsigned char digest[SHA256_DIGEST_LENGTH];
	char text[2 * sizeof(digest) + 1];

	return certificate && X509_digest(certificate, EVP_sha256(), digest, NULL) &&
	       !strcmp(sodium_bin2hex(text, sizeof(text), digest, sizeof(digest)), wanted);
}

static bool shake_hands(struct channel *channel, const struct channel_config *config,
			const char *host, double seconds, struct error *error)
{
	const char *name = config->options.server_name ?: host,
		   *fingerprint = config->options.fingerprint;
	SSL *ssl = channel->ssl = SSL_new(config->tls);
	ssize_t result;

	if (!ssl || !SSL_set_fd(ssl, channel->fd) ||
	    (!X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), name) &&
	     (!SSL_set1_host(ssl, name) || !SSL_set_tlsext_host_name(ssl, name))))
		return explain("cannot start TLS with", host, error);
	ERR_clear_error();
	while ((result = conclude(channel, SSL_connect(ssl))) < 0 &&
	       await(channel, POLLIN, seconds))
		;
	if (!result)
		return error_set(error, "%s hung up in the TLS handshake", host);
	if (result > 0)
		return !fingerprint || has_fingerprint(ssl, fingerprint) ||
		       error_set(error, "%s does not have the local daemon's certificate", host);
	if (!fingerprint && SSL_get_verify_result(ssl) != X509_V_OK)
		return error_set(error,
				 "cannot trust the certificate of %s: %s; see --ca and --tls-name",
				 host, X509_verify_cert_error_string(SSL_get_verify_result(ssl)));
	return explain("no TLS handshake with", host, error);
}

static void put_login(const struct channel_config *config, struct buffer *out)
{
	const char *user = config->options.user, *password = config->password;
	size_t len = strlen(user) + 1 + strlen(password);
	struct binary_header header = {BINARY_REQUEST, BINARY_SASL_AUTH, htobe16(strlen("PLAIN")),
				       .body_len = htobe32(strlen("PLAIN") + 1 + len)};

	if (!config->options.sasl) {
		buffer_printf(out, "set login 0 -1 %zu\r\n%s %s\r\n", len, user, password);
		return;
	}
	buffer_append(out, &header, sizeof(header));
	buffer_append(out, "PLAIN", sizeof("PLAIN"));
	buffer_append(out, user, strlen(user) + 1);
	buffer_puts(out, password);
}

static bool is_whole(const char *reply, size_t len, bool sasl, struct binary_header *header)
{
	memcpy(header, reply, sizeof(*header));
	if (!sasl || header->magic != BINARY_RESPONSE)
		return memchr(reply, '\n', len);
	return len >= sizeof(*header) + be32toh(header->body_len);
}

/* A server that asks for no login stores the text one. Its expiry of -1 then keeps it from anyone.
 */
static enum channel_outcome log_in(struct channel *channel, const struct channel_config *config,
				   const char *host, double seconds, struct error *error)
{
	bool sasl = config->options.sasl;
	struct buffer request = {0};
	struct binary_header header;
	char reply[REPLY_SIZE] = "";
	size_t len = 0;

	put_login(config, &request);

	ssize_t more = channel_send_all(channel, request.data, request.len, seconds) ? 1 : -1;

	buffer_free(&request);
	while (more > 0 && !is_whole(reply, len, sasl, &header))
		if ((more = channel_receive_some(channel, reply + len, sizeof(reply) - 1 - len,
						 seconds)) > 0)
			len += more;
	if (more <= 0) {
		error_set(
			error,
			"%s did not answer the login (%s); does it need TLS, or the other protocol?",
			host, more ? strerror(errno) : "it hung up");
		return CHANNEL_FAILED;
	}
	if (sasl ? header.magic == BINARY_RESPONSE && !header.status : !strcmp(reply, "STORED\r\n"))
		return CHANNEL_OPEN;
	error_set(error, "%s refused the login of user %s", host, config->options.user);
	return CHANNEL_DENIED;
}

enum channel_outcome channel_open(struct channel *channel, int fd,
				  const struct channel_config *config, const char *host,
				  double seconds, struct error *error)
{
	*channel = (struct channel){fd};
	fcntl(fd, F_SETFL, O_NONBLOCK);
	if (config->tls && !shake_hands(channel, config, host, seconds, error))
		return CHANNEL_FAILED;
	return config->options.user ? log_in(channel, config, host, seconds, error) : CHANNEL_OPEN;
}

void channel_close(struct channel *channel)
{
	SSL_free(channel->ssl);
	if (channel->fd >= 0)
		close(channel->fd);
	*channel = (struct channel){-1};
}
