# Prometheus can load this file as it is. The chart narrows the job matchers to its release.
groups:
  - name: edd-agent
    rules:
      - alert: EddAgentDown
        expr: >-
          max by (namespace, job) (edd_ready{job="edd-agent"}) == 0
          or absent(edd_ready{job="edd-agent"})
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: No replica is ready, so callers get no plans.
          description: Look at the pods' events and logs, and at whether they are scraped.

      - alert: EddAgentInternalErrors
        expr: >-
          sum by (namespace, job) (increase(edd_calls_total{job="edd-agent", code="INTERNAL"}[10m])) > 0
        labels:
          severity: warning
        annotations:
          summary: A call failed inside the agent.
          description: This is a bug. The call's log line has the cause and the request id.

      - alert: EddAgentOverloaded
        expr: >-
          sum by (namespace, job) (rate(edd_calls_total{job="edd-agent", code=~"RESOURCE_EXHAUSTED|DEADLINE_EXCEEDED"}[5m]))
          / sum by (namespace, job) (rate(edd_calls_total{job="edd-agent"}[5m])) > 0.05
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of calls are refused or miss their deadline."
          description: Add replicas, and check that callers balance across them.

      - alert: EddAgentSlow
        expr: >-
          histogram_quantile(0.99, sum by (namespace, job, le)
          (rate(edd_call_duration_seconds_bucket{job="edd-agent", method="Plan", refine="false"}[5m]))) > 2.5
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: One fast plan in a hundred takes more than 2.5 s.
          description: Look for a long queue, CPU throttling, or requests that have grown.

      - alert: EddAgentRefinementsFailing
        expr: >-
          sum by (namespace, job, outcome)
          (increase(edd_refinements_total{job="edd-agent", outcome=~"worker_failed|memory_limit"}[30m])) > 3
        labels:
          severity: warning
        annotations:
          summary: Refinements keep ending in {{ $labels.outcome }}.
          description: Plans are valid but may cost more. For memory_limit, raise the memory limit.

      - alert: EddAgentWorkersBusy
        expr: >-
          sum by (namespace, job) (rate(edd_refinements_total{job="edd-agent", outcome="workers_busy"}[15m]))
          / sum by (namespace, job) (rate(edd_refinements_total{job="edd-agent"}[15m])) > 0.25
        for: 30m
        labels:
          severity: info
        annotations:
          summary: "{{ $value | humanizePercentage }} of refinements find no free worker."
          description: These callers get the fast plan. Add replicas, or shorten refine_timeout.

      - alert: EddAgentUnservedDestinations
        expr: >-
          sum by (namespace, job, reason)
          (rate(edd_unserved_destinations_total{job="edd-agent", reason!="unavailable"}[10m])) > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: Plans keep leaving out destinations, as {{ $labels.reason }}.
          description: Responses list them in `unserved`. For past_limit raise the limit, and for no_capacity the caps.

  # These stay quiet where the controller is not installed.
  - name: edd-agent-controller
    rules:
      # The controller keeps this timestamp fresh while every unfinished node is held.
      - alert: EddRolloutStalled
        expr: >-
          time() - max by (namespace, job, rollout)
          (edd_rollout_last_progress_timestamp_seconds{job="edd-agent-controller"}) > 30 * 60
          and max by (namespace, job, rollout) (edd_rollout_ready{job="edd-agent-controller"}) == 0
        labels:
          severity: warning
        annotations:
          summary: Rollout {{ $labels.rollout }} is not ready, and has made no progress for {{ $value | humanizeDuration }}.
          description: "Its conditions say why: kubectl describe imagerollout {{ $labels.rollout }}"

      # Only the leader reports rollouts, so without one the alert above cannot fire.
      - alert: EddControllerNoLeader
        expr: >-
          max by (namespace, job)
          (edd_controller_leader{job="edd-agent-controller"} or 0 * up{job="edd-agent-controller"}) == 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: No controller leads, so rollouts are neither planned nor watched.
          description: Look at the controller's pods and logs, and at whether they reach the API server.
