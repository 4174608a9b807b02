# Quintet and PostgreSQL on one machine. `docker compose down --volumes` deletes the subscribers
# and the master key; without --volumes both stay.
services:
  quintet:
    build: .
    restart: unless-stopped
    depends_on:
      postgres:
        condition: service_healthy
    environment:
      QUINTET_DATABASE_URL: postgres://quintet@/quintet?host=/run/postgresql
      QUINTET_REALM: ${QUINTET_REALM:-ims.example.org}
      # Loopback is for `quintet check` in the container. A CSCF on the host arrives from the
      # gateway of the network below, and one in a container from its own address there.
      QUINTET_ALLOW_PEERS: 127.0.0.0/8,172.30.68.0/24
    ports:
      - 127.0.0.1:3868:3868
      - 127.0.0.1:8080:8080
    networks: [ims]
    volumes:
      - master-key:/var/lib/quintet
      - socket:/run/postgresql
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8080/readyz"]
      interval: 5s
      start_period: 1m
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 30s

  postgres:
    image: postgres:17
    restart: unless-stopped
    # It has no network, so it needs no password: the only way in is the shared socket.
    network_mode: none
    environment:
      POSTGRES_USER: quintet
      POSTGRES_HOST_AUTH_METHOD: trust
      POSTGRES_INITDB_ARGS: --data-checksums
    volumes:
      - database:/var/lib/postgresql/data
      - socket:/var/run/postgresql
    healthcheck:
      # By TCP, which the short-lived server of the first start does not listen on.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=quintet]
      interval: 2s
      start_period: 1m
    shm_size: 256m
    stop_grace_period: 2m

networks:
  ims:
    ipam:
      config:
        - subnet: 172.30.68.0/24

volumes:
  database:
  master-key:
  socket:
