# Alert rules for Quintet. They expect its nodes to be scraped under the job name quintet.
# Where a rule has an `or`, its second half is for S6a and Sh, whose alerts have the label application.
groups:
  - name: quintet
    rules:
      - alert: QuintetDown
        expr: up{job="quintet"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The node does not answer Prometheus.

      - alert: QuintetDatabaseDown
        expr: quintet_database_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: The node cannot reach its database, and refuses every request.

      - alert: QuintetShardDown
        expr: quintet_shard_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: The locator cannot read a shard's database, and refuses that shard's subscribers.

      - alert: QuintetNoPeers
        expr: quintet_peers == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: No peer is connected to the node.

      # `quintet check` and `quintet bench` connect for a short time, so a peer counts only if it was connected
      # at two moments 10 minutes apart. A node that restarts forgets its peers, so the rule looks for a missing
      # connection rather than for a zero. The last line leaves a node that is down to QuintetDown.
      - alert: QuintetPeerLost
        expr: >
          (max_over_time((quintet_peer_connections > 0 and quintet_peer_connections offset 10m > 0)[1d:2m])
          unless quintet_peer_connections > 0)
          and ignoring (peer) quintet_peers
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: A peer that was connected to the node in the last day is gone.

      - alert: QuintetPeerRefused
        expr: sum without (command, code, result) (increase(quintet_requests_total{command="CER"}[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A peer keeps being refused. `quintet trace` says which, and why.

      - alert: QuintetRequestsFailing
        expr: >
          sum without (command, code, result) (rate(quintet_requests_total{result=~"UNABLE_TO_COMPLY|TOO_BUSY"}[5m]))
          / sum without (command, code, result) (rate(quintet_requests_total[5m])) > 0.01
          or
          sum without (command, code, result) (
            rate(quintet_application_requests_total{result=~"UNABLE_TO_COMPLY|TOO_BUSY|AUTHENTICATION_DATA_UNAVAILABLE"}[5m])
          ) / sum without (command, code, result) (rate(quintet_application_requests_total[5m])) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: More than 1% of requests cannot be served. `quintet trace` says why.

      - alert: QuintetSlow
        expr: >
          histogram_quantile(0.99, sum without (command) (
            rate(quintet_request_duration_seconds_bucket[5m])
            or rate(quintet_application_request_duration_seconds_bucket[5m])
          )) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than 1% of requests take over 250 ms.

      - alert: QuintetPushesWaiting
        expr: max without (instance) (quintet_outbox_age_seconds or quintet_application_outbox_age_seconds) > 600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A push has waited for over 10 minutes. `quintet status` names its destination.

      # Kamailio answers no PPR, so an unanswered one is left out.
      - alert: QuintetPushesFailing
        expr: >
          sum without (command, outcome) (
            increase(quintet_pushes_total{outcome="rejected"}[15m])
            or increase(quintet_pushes_total{command="RTR", outcome="unanswered"}[15m])
            or increase(quintet_application_pushes_total{outcome=~"rejected|unanswered"}[15m])
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: A peer rejected a push, or left one unanswered. `quintet trace` shows it.

      - alert: QuintetResynchronisationsFailing
        expr: >
          sum without (outcome) (
            increase(quintet_resynchronisations_total{outcome=~"bad_mac|replay"}[15m])
            or increase(quintet_application_resynchronisations_total{outcome=~"bad_mac|replay"}[15m])
          ) > 10
        labels: {severity: warning}
        annotations:
          summary: SIMs send AUTS that are wrong or replayed. `quintet trace` names them.
