# belayd in the place of memcached's image; see docs/containers.md. BASE is any Debian 12.
ARG BASE=debian:12-slim

FROM $BASE AS build
COPY scripts/lib/packages.sh /src/
RUN bash -c 'source /src/packages.sh && install_packages "${package_packages[@]}"'
COPY . /src/belay
RUN cd /src/belay && DEB_BUILD_OPTIONS="nocheck noautodbgsym" dpkg-buildpackage -b --no-sign

FROM $BASE
COPY --from=build /src/belay_*.deb /tmp/
# Naming the standalone sysusers keeps systemd out. The user is the one of memcached's image.
RUN apt-get -qq update \
    && DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends \
        systemd-standalone-sysusers /tmp/belay_*.deb \
    && apt-get clean \
    && rm -rf /tmp/belay_*.deb /var/lib/apt/lists/* \
    && systemd-sysusers --inline 'u memcache 11211 - /nonexistent' \
    && install -d -o memcache -g memcache /run/belay
COPY packaging/image/belayd.conf /etc/belay/
COPY packaging/image/memcached /usr/local/bin/

# A number, so that Kubernetes can tell that it is not root.
USER 11211:11211
EXPOSE 11211
ENTRYPOINT ["memcached"]
