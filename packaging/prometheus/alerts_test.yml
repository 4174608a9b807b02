# For `promtool test rules`. In each case the alert must fire for "bad" alone.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{instance="bad", job="quintet"}', values: 0x20}
      - {series: 'up{instance="good", job="quintet"}', values: 1x19 0}
      - {series: 'up{instance="other", job="other"}', values: 0x20}
    alert_rule_test:
      - alertname: QuintetDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: bad, job: quintet, severity: critical}
            exp_annotations:
              summary: The node does not answer Prometheus.

  - interval: 1m
    input_series:
      - {series: 'quintet_database_up{instance="bad"}', values: 1x17 0 0 0}
      - {series: 'quintet_database_up{instance="good"}', values: 1x19 0}
    alert_rule_test:
      - alertname: QuintetDatabaseDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: The node cannot reach its database, and refuses every request.

  - interval: 1m
    input_series:
      - {series: 'quintet_shard_up{shard="bad"}', values: 1x17 0 0 0}
      - {series: 'quintet_shard_up{shard="good"}', values: 1x19 0}
    alert_rule_test:
      - alertname: QuintetShardDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {shard: bad, severity: critical}
            exp_annotations:
              summary: The locator cannot read a shard's database, and refuses that shard's subscribers.

  - interval: 1m
    input_series:
      - {series: 'quintet_peers{instance="bad"}', values: 2x10 0x10}
      - {series: 'quintet_peers{instance="good"}', values: 2x17 0 0 0}
    alert_rule_test:
      - alertname: QuintetNoPeers
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: No peer is connected to the node.

  - interval: 1m
    input_series:
      - {series: 'quintet_requests_total{instance="bad", command="CER", result="UNKNOWN_PEER"}', values: 0+2x20}
      - {series: 'quintet_requests_total{instance="good", command="CER", result="UNKNOWN_PEER"}', values: 0x14 1x5}
    alert_rule_test:
      - alertname: QuintetPeerRefused
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: A peer keeps being refused. `quintet trace` says which, and why.

  - interval: 1m
    input_series:
      - {series: 'quintet_requests_total{instance="bad", result="SUCCESS"}', values: 0+980x20}
      - {series: 'quintet_requests_total{instance="bad", result="TOO_BUSY"}', values: 0+20x20}
      - {series: 'quintet_requests_total{instance="good", result="SUCCESS"}', values: 0+500x20}
      - {series: 'quintet_requests_total{instance="good", result="USER_UNKNOWN"}', values: 0+500x20}
      - {series: 'quintet_requests_total{instance="good", result="UNABLE_TO_COMPLY"}', values: 0+5x20}
    alert_rule_test:
      - alertname: QuintetRequestsFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: More than 1% of requests cannot be served. `quintet trace` says why.

  - interval: 1m
    input_series:
      - {series: 'quintet_request_duration_seconds_bucket{instance="bad", le="0.25"}', values: 0+980x20}
      - {series: 'quintet_request_duration_seconds_bucket{instance="bad", le="0.5"}', values: 0+1000x20}
      - {series: 'quintet_request_duration_seconds_bucket{instance="bad", le="+Inf"}', values: 0+1000x20}
      - {series: 'quintet_request_duration_seconds_bucket{instance="good", le="0.25"}', values: 0+995x20}
      - {series: 'quintet_request_duration_seconds_bucket{instance="good", le="0.5"}', values: 0+1000x20}
      - {series: 'quintet_request_duration_seconds_bucket{instance="good", le="+Inf"}', values: 0+1000x20}
    alert_rule_test:
      - alertname: QuintetSlow
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: More than 1% of requests take over 250 ms.

  - interval: 1m
    input_series:
      - {series: 'quintet_outbox_age_seconds{instance="a", job="bad"}', values: 0+60x20}
      - {series: 'quintet_outbox_age_seconds{instance="b", job="bad"}', values: 0+60x20}
      - {series: 'quintet_outbox_age_seconds{instance="c", job="good"}', values: 0+20x20}
    alert_rule_test:
      - alertname: QuintetPushesWaiting
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: bad, severity: warning}
            exp_annotations:
              summary: A push has waited for over 10 minutes. `quintet status` names its destination.

  - interval: 1m
    input_series:
      - {series: 'quintet_pushes_total{instance="bad", command="RTR", outcome="unanswered"}', values: 0x15 1x4}
      - {series: 'quintet_pushes_total{instance="good", command="PPR", outcome="unanswered"}', values: 0+9x20}
      - {series: 'quintet_pushes_total{instance="good", command="PPR", outcome="rejected"}', values: 0x20}
    alert_rule_test:
      - alertname: QuintetPushesFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: A peer rejected a push, or left one unanswered. `quintet trace` shows it.

  - interval: 1m
    input_series:
      - {series: 'quintet_resynchronisations_total{instance="bad", outcome="bad_mac"}', values: 0+1x20}
      - {series: 'quintet_resynchronisations_total{instance="good", outcome="reset"}', values: 0+9x20}
      - {series: 'quintet_resynchronisations_total{instance="good", outcome="replay"}', values: 0x15 1x4}
    alert_rule_test:
      - alertname: QuintetResynchronisationsFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: SIMs send AUTS that are wrong or replayed. `quintet trace` names them.

  - interval: 1m
    input_series:
      - {series: 'quintet_peers{instance="up"}', values: 1x40}
      - {series: 'quintet_peer_connections{instance="up", peer="bad"}', values: 1x30 0x9}
      - {series: 'quintet_peer_connections{instance="up", peer="bad-after-restart"}', values: 1x30 stale}
      - {series: 'quintet_peer_connections{instance="up", peer="good"}', values: 1x40}
      - {series: 'quintet_peer_connections{instance="up", peer="reconnecting"}', values: 1x39 0}
      - {series: 'quintet_peer_connections{instance="up", peer="check"}', values: _x15 1x4 0x20}
      - {series: 'quintet_peers{instance="down"}', values: 1x30 stale}
      - {series: 'quintet_peer_connections{instance="down", peer="good"}', values: 1x30 stale}
    alert_rule_test:
      - alertname: QuintetPeerLost
        eval_time: 40m
        exp_alerts:
          - exp_labels: {instance: up, peer: bad, severity: warning}
            exp_annotations:
              summary: A peer that was connected to the node in the last day is gone.
          - exp_labels: {instance: up, peer: bad-after-restart, severity: warning}
            exp_annotations:
              summary: A peer that was connected to the node in the last day is gone.

  # The applications besides Cx.
  - interval: 1m
    input_series:
      - {series: 'quintet_application_requests_total{application="bad", result="SUCCESS"}', values: 0+980x20}
      - {series: 'quintet_application_requests_total{application="bad", result="AUTHENTICATION_DATA_UNAVAILABLE"}', values: 0+20x20}
      - {series: 'quintet_application_requests_total{application="good", result="SUCCESS"}', values: 0+99000x20}
      - {series: 'quintet_application_requests_total{application="good", result="TOO_BUSY"}', values: 0+5x20}
      - {series: 'quintet_application_request_duration_seconds_bucket{application="bad", le="0.25"}', values: 0+980x20}
      - {series: 'quintet_application_request_duration_seconds_bucket{application="bad", le="0.5"}', values: 0+1000x20}
      - {series: 'quintet_application_request_duration_seconds_bucket{application="bad", le="+Inf"}', values: 0+1000x20}
      - {series: 'quintet_application_outbox_age_seconds{application="bad"}', values: 0+60x20}
      - {series: 'quintet_application_outbox_age_seconds{application="good"}', values: 0x20}
      - {series: 'quintet_application_pushes_total{application="bad", outcome="unanswered"}', values: 0x15 1x4}
      - {series: 'quintet_application_pushes_total{application="good", outcome="delivered"}', values: 0+1x20}
      - {series: 'quintet_application_resynchronisations_total{application="bad", outcome="replay"}', values: 0+1x20}
      - {series: 'quintet_application_resynchronisations_total{application="good", outcome="reset"}', values: 0+9x20}
    alert_rule_test:
      - alertname: QuintetRequestsFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {application: bad, severity: critical}
            exp_annotations:
              summary: More than 1% of requests cannot be served. `quintet trace` says why.
      - alertname: QuintetSlow
        eval_time: 20m
        exp_alerts:
          - exp_labels: {application: bad, severity: warning}
            exp_annotations:
              summary: More than 1% of requests take over 250 ms.
      - alertname: QuintetPushesWaiting
        eval_time: 20m
        exp_alerts:
          - exp_labels: {application: bad, severity: warning}
            exp_annotations:
              summary: A push has waited for over 10 minutes. `quintet status` names its destination.
      - alertname: QuintetPushesFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {application: bad, severity: warning}
            exp_annotations:
              summary: A peer rejected a push, or left one unanswered. `quintet trace` shows it.
      - alertname: QuintetResynchronisationsFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {application: bad, severity: warning}
            exp_annotations:
              summary: SIMs send AUTS that are wrong or replayed. `quintet trace` names them.
