# Slow devices that only send data, and wake once an hour to tell the network where they are.
ambr: {uplink: 1Mbps, downlink: 1Mbps}
tau_timer: 3600
packet_only: true
apns:
  - {name: sensors, type: ipv4, qci: 9, priority: 12}
