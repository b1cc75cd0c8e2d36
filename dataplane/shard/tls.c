#include "dataplane/shard/tls.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <pthread.h>

enum {
	/* A record can be tiny, or a key update that takes some 10 microseconds. */
	MOST_RECORDS = 16
};

static BIO_METHOD *method;

/* A short read has emptied the socket, which saves the system call that would say so. */
static int read_socket(BIO *bio, char *data, int room)
{
	struct tls *tls = BIO_get_data(bio);
	ssize_t len = tls->readable ? recv(tls->fd, data, room, MSG_DONTWAIT) : -1;

	tls->starved = len < 0 && (!tls->readable || errno == EAGAIN);
	tls->readable = len == room || (len > 0 && tls->hung_up);
	tls->ended = len <= 0 && !tls->starved;
	BIO_clear_retry_flags(bio);
	if (tls->starved)
		BIO_set_retry_read(bio);
	return (int)len;
}

static int write_buffer(BIO *bio, const char *data, int len)
{
	struct tls *tls = BIO_get_data(bio);

	buffer_append(&tls->sealed, data, len);
	return tls->sealed.failed ? -1 : len;
}

static long control(BIO *bio, int command, long number, void *pointer)
{
	(void)bio;
	(void)number;
	(void)pointer;
	return command == BIO_CTRL_FLUSH;
}

static void make_method(void)
{
	method = BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "connection");
	if (method) {
		BIO_meth_set_read(method, read_socket);
		BIO_meth_set_write(method, write_buffer);
		BIO_meth_set_ctrl(method, control);
	}
}

static bool leave_to_shard(struct tls *tls)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, make_method);

	BIO *bio = method ? BIO_new(method) : NULL;

	if (!bio)
		return false;
	BIO_set_data(bio, tls);
	BIO_set_init(bio, true);
	SSL_set_bio(tls->ssl, bio, bio);
	SSL_set_read_ahead(tls->ssl, true);
	SSL_clear_mode(tls->ssl, SSL_MODE_AUTO_RETRY);
	return true;
}

enum tls_step tls_handshake(struct tls *tls, const struct access *access, unsigned long *error)
{
	enum tls_step step = TLS_FAILED;

	if (tls->ssl || ((tls->ssl = SSL_new(access->tls)) && SSL_set_fd(tls->ssl, tls->fd))) {
		int problem = SSL_get_error(tls->ssl, SSL_accept(tls->ssl));

		if (problem == SSL_ERROR_WANT_READ || problem == SSL_ERROR_WANT_WRITE)
			step = problem == SSL_ERROR_WANT_READ ? TLS_WANTS_READ : TLS_WANTS_WRITE;
		else if (problem == SSL_ERROR_NONE && leave_to_shard(tls))
			step = TLS_DONE;
		else if (!BIO_number_read(SSL_get_rbio(tls->ssl)))
			step = TLS_GONE;
	}
	*error = ERR_peek_error();
	ERR_clear_error();
	return step;
}

static const struct access_user *find_alternative_name(const X509 *certificate,
						       const struct access *access)
{
	GENERAL_NAMES *names = X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL);
	const struct access_user *user = NULL;

	for (int i = 0; !user && i < sk_GENERAL_NAME_num(names); i++) {
		int type;
		const ASN1_STRING *name =
			GENERAL_NAME_get0_value(sk_GENERAL_NAME_value(names, i), &type);

		if (type == GEN_DNS || type == GEN_URI || type == GEN_EMAIL)
			user = access_find_certificate(access,
						       (const char *)ASN1_STRING_get0_data(name),
						       ASN1_STRING_length(name));
	}
	GENERAL_NAMES_free(names);
	return user;
}

static const struct access_user *find_common_name(const X509 *certificate,
						  const struct access *access)
{
	const X509_NAME *subject = X509_get_subject_name(certificate);
	int at = X509_NAME_get_index_by_NID(subject, NID_commonName, -1);
	unsigned char *name = NULL;
	int len = at < 0 ? -1
			 : ASN1_STRING_to_UTF8(&name, X509_NAME_ENTRY_get_data(
							      X509_NAME_get_entry(subject, at)));
	const struct access_user *user =
		len < 0 ? NULL : access_find_certificate(access, (char *)name, len);

	OPENSSL_free(name);
	return user;
}

const struct access_user *tls_find_user(const struct tls *tls, const struct access *access)
{
	const X509 *certificate = SSL_get0_peer_certificate(tls->ssl);

	if (!certificate || SSL_get_verify_result(tls->ssl) != X509_V_OK)
		return NULL;

	const struct access_user *user =
		find_alternative_name(certificate, access) ?: find_common_name(certificate, access);

	ERR_clear_error();
	return user;
}

/* Whatever ends the stream, the requests that came before it are served. */
ssize_t tls_receive(struct tls *tls, char *data, size_t room, bool *more)
{
	size_t total = 0;

	tls->readable = true;
	tls->starved = false;
	for (unsigned i = 0; i < MOST_RECORDS && total < room && !tls->starved && !tls->ended;
	     i++) {
		size_t len;

		if (SSL_read_ex(tls->ssl, data + total, room - total, &len)) {
			total += len;
			tls->starved = !tls->readable && !SSL_has_pending(tls->ssl);
		} else if (!SSL_want_read(tls->ssl)) {
			tls->ended = true;
			ERR_clear_error();
		}
	}
	*more = !tls->starved;
	errno = EAGAIN;
	return total || tls->ended ? (ssize_t)total : -1;
}

bool tls_seal(struct tls *tls, const char *data, size_t len)
{
	/* Each record of 16 KiB grows by less than a hundredth. */
	bool ok = buffer_reserve(&tls->sealed, len + len / 100 + 100) &&
		  SSL_write_ex(tls->ssl, data, len, &len);

	if (!ok)
		ERR_clear_error();
	return ok;
}

/* Clients take a close without that notice for an attack. One that is not reading goes without. */
void tls_close(struct tls *tls)
{
	if (tls->ssl && SSL_is_init_finished(tls->ssl) && !tls->sealed.len &&
	    SSL_shutdown(tls->ssl) >= 0)
		send(tls->fd, tls->sealed.data, tls->sealed.len, MSG_DONTWAIT | MSG_NOSIGNAL);
	if (tls->ssl)
		ERR_clear_error();
	SSL_free(tls->ssl);
	buffer_free(&tls->sealed);
}
