/* OpenSSL's context for the service, from the ssl options. */
#pragma once

#include <openssl/types.h>

#include "control/config/settings.h"

/* Returns NULL on failure. Sessions of an earlier context cannot be resumed with the new one. */
SSL_CTX *certificates_read(const struct settings *settings, struct error *error);

enum {
	CERTIFICATES_FINGERPRINT_SIZE = 2 * 32 + 1
};

/* The SHA-256 of the server's certificate, in hex. Returns `text`. */
char *certificates_fingerprint(const SSL_CTX *context, char text[CERTIFICATES_FINGERPRINT_SIZE]);
