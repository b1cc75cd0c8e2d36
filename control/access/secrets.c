#include "control/access/secrets.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/ssl.h>
#include <sodium.h>
#include <stdlib.h>
#include <unistd.h>

#include "control/access/certificates.h"

#define BYTE_ORDER_MARK "\xef\xbb\xbf"

enum {
	MOST_BYTES = 1 << 20,
	MOST_PASSWORDS = 2 * USERS_MAX, /* each user may have an old and a new one */
};

const uint8_t *secrets_key(void)
{
	static uint8_t key[ACCESS_KEY_SIZE];
	static bool made;

	if (!made && sodium_init() < 0)
		abort(); /* only if it cannot take its own lock */
	if (!made)
		randombytes_buf(key, sizeof(key));
	made = true;
	return key;
}

static const char *sasl_file(const struct settings *settings)
{
	const char *path = getenv(SECRETS_SASL_VARIABLE);

	return settings->sasl && path && *path ? path : NULL;
}

bool secrets_are_named(const struct settings *settings)
{
	return *settings->auth_file || sasl_file(settings) || settings->ssl;
}

/*
 * Cyrus adds the host's name to a client's, so a file that was made for it has USER@HOST. A section
 * under either name decides, so that a change of the host's name unbinds nobody.
 */
static void cut_realm(char *name, const struct user_list *users)
{
	char host[HOST_NAME_MAX + 1] = "", *at = strrchr(name, '@');

	if (!at || at == name || users_find(users, name, NULL))
		return;
	gethostname(host, sizeof(host) - 1);
	*at = '\0';
	if (strcmp(at + 1, host) && !users_find(users, name, NULL))
		*at = '@';
}

/* `sasl` is NULL for the file of -Y, and has the users' sections for the other. */
static bool add_line(struct secrets *secrets, char *line, const struct user_list *sasl,
		     struct error *error)
{
	char *password = strchr(line, ':');

	if (!password || password == line || password - line > REQUEST_MAX_KEY)
		return error_set(error, "it is not USER:PASSWORD");
	*password++ = '\0';
	if (sasl) {
		password[strcspn(password, ":")] = '\0';
		cut_realm(line, sasl);
	}
	if (!*password)
		return error_set(error, "the password is empty");
	if (secrets->password_count == MOST_PASSWORDS)
		return error_set(error, "there can be at most %d passwords", MOST_PASSWORDS);

	struct listed_password *entry = &secrets->passwords[secrets->password_count++];

	memcpy(entry->name, line, strlen(line) + 1);
	access_digest(secrets_key(), access_id(secrets_key(), line, strlen(line)), password,
		      strlen(password), entry->digest);
	return true;
}

static bool add_lines(struct secrets *secrets, const char *path, char *text,
		      const struct user_list *sasl, struct error *error)
{
	unsigned before = secrets->password_count, number = 0;

	if (!strncmp(text, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)))
		text += strlen(BYTE_ORDER_MARK);
	while (*text) {
		char *line = text, *end = line + strcspn(line, "\r\n");

		text = end + (*end != '\0') + (end[0] == '\r' && end[1] == '\n');
		*end = '\0';
		number++;
		if (line[strspn(line, " \t")] && !add_line(secrets, line, sasl, error))
			return error_set(error, "%s:%u: %s", path, number, error->text);
	}
	return secrets->password_count > before ||
	       error_set(error, "%s has no USER:PASSWORD in it", path);
}

/* It does not wait for a pipe, which would hold the control core up. */
static bool read_passwords(struct secrets *secrets, const char *path, const struct user_list *sasl,
			   struct error *error)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	struct buffer bytes = {0};
	char *text = fd < 0 ? NULL : buffer_reserve(&bytes, MOST_BYTES + 1);
	ssize_t len = text ? read(fd, text, MOST_BYTES + 1) : -1;
	bool ok;

	if (len < 0)
		ok = error_set(error, "cannot read the password file %s: %s", path,
			       strerror(errno));
	else if (len > MOST_BYTES || strnlen(text, len) < (size_t)len)
		ok = error_set(error, "%s is not text of at most 1 MiB in ASCII or UTF-8", path);
	else
		ok = add_lines(secrets, path, text, sasl, error);
	if (fd >= 0)
		close(fd);
	buffer_free(&bytes); /* unmapped, so no password stays behind */
	return ok;
}

bool secrets_read(struct secrets *secrets, const struct settings *settings, struct error *error)
{
	if (!secrets_are_named(settings))
		return true;
	secrets->read_at = time(NULL);
	secrets->passwords = calloc(MOST_PASSWORDS, sizeof(*secrets->passwords));
	if (!secrets->passwords)
		return error_set(error, "out of memory");
	if ((!*settings->auth_file || read_passwords(secrets, settings->auth_file, NULL, error)) &&
	    (!sasl_file(settings) ||
	     read_passwords(secrets, sasl_file(settings), &settings->users, error)) &&
	    (!settings->ssl || (secrets->tls = certificates_read(settings, error))))
		return true;
	secrets_free(secrets);
	return false;
}

void secrets_free(struct secrets *secrets)
{
	free(secrets->passwords);
	SSL_CTX_free(secrets->tls);
	*secrets = (struct secrets){0};
}

bool secrets_list_user(const struct secrets *secrets, const char *name)
{
	for (unsigned i = 0; i < secrets->password_count; i++)
		if (!strcmp(secrets->passwords[i].name, name))
			return true;
	return false;
}
