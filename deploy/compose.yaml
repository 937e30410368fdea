# A hub with PostgreSQL and two edges. See docs/deployment.md.
x-node: &node
  image: cachegrid:0.1.0
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 75s

# Only the hub builds the image, because several builds of one tag race. No registry has it.
x-edge: &edge
  <<: *node
  pull_policy: never
  depends_on: [hub]

x-edge-environment: &edge-environment
  CACHEGRID_ADMIN_TOKEN: ${ADMIN_TOKEN:?put ADMIN_TOKEN in deploy/.env}
  CACHEGRID_LINK: hub=hub:7401,token=${ADMIN_TOKEN}

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: cachegrid
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put POSTGRES_PASSWORD in deploy/.env}
    volumes: ["postgres:/var/lib/postgresql/data"]

  hub:
    <<: *node
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    pull_policy: build
    command: [serve, --site, hub, --node, hub, --memory, 512MB, --advertise, hub]
    environment:
      CACHEGRID_ADMIN_TOKEN: ${ADMIN_TOKEN}
      CACHEGRID_MEMBERSHIP: Host=postgres;Username=cachegrid;Password=${POSTGRES_PASSWORD}
    depends_on: [postgres]
    mem_limit: 768m
    ports: ["127.0.0.1:7400:7400", "127.0.0.1:7379:7379", "127.0.0.1:7401:7401"]
    volumes: ["hub:/data"]

  edge-1:
    <<: *edge
    command: [serve, --site, edge-1, --memory, 64MB, --coordinator, hub]
    environment: *edge-environment
    mem_limit: 320m
    ports: ["127.0.0.1:7410:7400", "127.0.0.1:7389:7379"]
    volumes: ["edge-1:/data"]

  edge-2:
    <<: *edge
    command: [serve, --site, edge-2, --memory, 64MB, --coordinator, hub]
    environment: *edge-environment
    mem_limit: 320m
    ports: ["127.0.0.1:7420:7400", "127.0.0.1:7399:7379"]
    volumes: ["edge-2:/data"]

volumes:
  postgres:
  hub:
  edge-1:
  edge-2:
