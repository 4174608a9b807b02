FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=
RUN make build VERSION="$VERSION"

# The image has no PostgreSQL, so it needs QUINTET_DATABASE_URL.
FROM alpine:3
RUN addgroup -S -g 10001 quintet && adduser -S -H -u 10001 -G quintet quintet \
    && install -d -o quintet -g quintet -m 0700 /var/lib/quintet
COPY --from=build /src/bin/quintet /usr/local/bin/quintet
COPY examples/profiles /usr/share/quintet/profiles
USER 10001:10001
ENV QUINTET_DATA_DIR=/var/lib/quintet \
    QUINTET_DIAMETER_LISTEN=tcp://0.0.0.0:3868 \
    QUINTET_HTTP_LISTEN=0.0.0.0:8080
# It holds the generated master key.
VOLUME /var/lib/quintet
EXPOSE 3868 8080
ENTRYPOINT ["quintet"]
CMD ["serve"]
