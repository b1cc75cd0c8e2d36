#include "control/access/certificates.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <sodium.h>
#include <sys/stat.h>
#include <unistd.h>

#define SESSION_CONTEXT "belayd"

/* Or OpenSSL would ask at the terminal. */
static int refuse_passphrase(char *passphrase, int size, int writing, void *asked)
{
	(void)passphrase;
	(void)size;
	(void)writing;
	*(bool *)asked = true;
	return -1;
}

static bool explain(const char *option, const char *value, struct error *error)
{
	error_set(error, "cannot use %s %s: %s", option, value,
		  ERR_reason_error_string(ERR_peek_error()) ?: "OpenSSL refuses it");
	return false;
}

/* A pipe could block the control core. */
static bool is_readable(const char *option, const char *path, struct error *error)
{
	struct stat status;

	if (eaccess(path, R_OK) || stat(path, &status))
		return error_set(error, "cannot read %s %s: %s", option, path, strerror(errno));
	return S_ISREG(status.st_mode) ||
	       error_set(error, "%s %s is not a regular file", option, path);
}

static bool use_key(SSL_CTX *context, const char *path, struct error *error)
{
	bool encrypted = false;

	SSL_CTX_set_default_passwd_cb(context, refuse_passphrase);
	SSL_CTX_set_default_passwd_cb_userdata(context, &encrypted);

	bool used = SSL_CTX_use_PrivateKey_file(context, path, SSL_FILETYPE_PEM) == 1 ||
		    SSL_CTX_use_PrivateKey_file(context, path, SSL_FILETYPE_ASN1) == 1;

	SSL_CTX_set_default_passwd_cb(context, NULL);
	SSL_CTX_set_default_passwd_cb_userdata(context, NULL);
	if (encrypted)
		return error_set(error, "the key in %s needs a passphrase, and belayd takes none",
				 path);
	return (used && SSL_CTX_check_private_key(context)) ||
	       error_set(error, "%s holds no private key that fits the certificate", path);
}

static bool use_identity(SSL_CTX *context, const struct settings *settings, struct error *error)
{
	const char *chain = settings->ssl_chain_cert,
		   *key = *settings->ssl_key ? settings->ssl_key : chain;

	return is_readable("ssl_chain_cert", chain, error) && is_readable("ssl_key", key, error) &&
	       (SSL_CTX_use_certificate_chain_file(context, chain) == 1 ||
		explain("ssl_chain_cert", chain, error)) &&
	       use_key(context, key, error);
}

static bool use_authorities(SSL_CTX *context, const struct settings *settings, struct error *error)
{
	const char *path = settings->ssl_ca_cert;

	if (!*path)
		return true;
	if (!is_readable("ssl_ca_cert", path, error))
		return false;
	if (!SSL_CTX_load_verify_file(context, path))
		return explain("ssl_ca_cert", path, error);
	SSL_CTX_set_client_CA_list(context, SSL_load_client_CA_file(path));
	return true;
}

/* A renegotiation would be a handshake on the shard. Tickets resume sessions with no cache. */
static void set_rules(SSL_CTX *context, const struct settings *settings)
{
	int verify =
		settings->ssl_verify_mode >= VERIFY_REQUIRE ? SSL_VERIFY_FAIL_IF_NO_PEER_CERT : 0;

	SSL_CTX_set_min_proto_version(context, settings->ssl_min_version == TLS_VERSION_1_3
						       ? TLS1_3_VERSION
						       : TLS1_2_VERSION);
	SSL_CTX_set_verify(context,
			   settings->ssl_verify_mode ? SSL_VERIFY_PEER | verify : SSL_VERIFY_NONE,
			   NULL);
	SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_IGNORE_UNEXPECTED_EOF);
	SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
	SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
	SSL_CTX_set_session_id_context(context, (const unsigned char *)SESSION_CONTEXT,
				       strlen(SESSION_CONTEXT));
}

SSL_CTX *certificates_read(const struct settings *settings, struct error *error)
{
	const char *ciphers = settings->ssl_ciphers;
	SSL_CTX *context = SSL_CTX_new(TLS_server_method());
	bool ok = (context || explain("OpenSSL", "at all", error)) &&
		  (!*ciphers || SSL_CTX_set_cipher_list(context, ciphers) ||
		   explain("ssl_ciphers", ciphers, error)) &&
		  use_authorities(context, settings, error) &&
		  use_identity(context, settings, error);

	ERR_clear_error();
	if (!ok) {
		SSL_CTX_free(context);
		return NULL;
	}
	set_rules(context, settings);
	return context;
}

char *certificates_fingerprint(const SSL_CTX *context, char text[CERTIFICATES_FINGERPRINT_SIZE])
{
	unsigned char digest[SHA256_DIGEST_LENGTH] = {0};

	X509_digest(SSL_CTX_get0_certificate(context), EVP_sha256(), digest, NULL);
	return sodium_bin2hex(text, CERTIFICATES_FINGERPRINT_SIZE, digest, sizeof(digest));
}
