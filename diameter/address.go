package diameter

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// Transport is how a connection is carried.
type Transport string

// The transports, as an address spells them. TLS is over TCP.
const (
	TCP  Transport = "tcp"
	TLS  Transport = "tls"
	SCTP Transport = "sctp"
)

// The ports that IANA has registered.
const (
	defaultPort    = "3868"
	defaultTLSPort = "5868"
)

// Address is a place to listen at or to dial.
type Address struct {
	Transport Transport
	Host      string // a name or an IP address; empty listens on all
	Port      uint16
}

// String returns a form that ParseAddress reads.
func (a Address) String() string { return string(a.Transport) + "://" + a.hostPort() }

func (a Address) hostPort() string { return net.JoinHostPort(a.Host, strconv.Itoa(int(a.Port))) }

func (a Address) network() string {
	if a.Transport == SCTP {
		return string(SCTP)
	}
	return string(TCP)
}

// ParseAddress reads host:port with tcp://, tls://, sctp:// or no scheme (TCP),
// or a DiameterURI (RFC 6733 4.3.1). The port defaults to 3868, with TLS to 5868.
func ParseAddress(text string) (Address, error) {
	addr, err := parseAddress(strings.TrimSpace(text))
	if err != nil {
		return Address{}, fmt.Errorf("%q is not a Diameter address such as tcp://127.0.0.1:3868: %w", text, err)
	}
	return addr, nil
}

func parseAddress(text string) (addr Address, err error) {
	scheme, rest, ok := strings.Cut(text, "://")
	if !ok {
		scheme, rest = string(TCP), text
	}
	scheme = strings.ToLower(scheme)
	addr.Transport = Transport(scheme)
	switch addr.Transport {
	case TCP, TLS, SCTP:
	case "aaa", "aaas":
		var parameters string
		rest, parameters, _ = strings.Cut(rest, ";")
		addr.Transport, err = uriTransport(scheme == "aaas", parameters)
		if err != nil {
			return addr, err
		}
	default:
		return addr, errors.New("the scheme must be tcp, tls, sctp, aaa or aaas")
	}
	port := defaultPort
	if addr.Transport == TLS {
		port = defaultTLSPort
	}
	host, given, err := splitHostPort(rest)
	if err != nil {
		return addr, err
	}
	number, err := strconv.ParseUint(cmp.Or(given, port), 10, 16)
	if err != nil {
		return addr, errors.New("the port must be a number up to 65535")
	}
	addr.Host = host
	addr.Port = uint16(number)
	return addr, nil
}

func uriTransport(secure bool, parameters string) (Transport, error) {
	transport := TCP
	for parameter := range strings.SplitSeq(strings.ToLower(parameters), ";") {
		switch parameter {
		case "", "transport=tcp", "protocol=diameter":
		case "transport=sctp":
			transport = SCTP
		default:
			return "", fmt.Errorf("the parameter %q is not supported", parameter)
		}
	}
	switch {
	case !secure:
		return transport, nil
	case transport == SCTP:
		return "", errors.New("DTLS over SCTP is not supported")
	default:
		return TLS, nil
	}
}

func splitHostPort(text string) (host, port string, err error) {
	if !strings.Contains(text, ":") || strings.HasSuffix(text, "]") {
		text += ":"
	}
	host, port, err = net.SplitHostPort(text)
	if err != nil {
		return "", "", errors.New("write host:port, with an IPv6 address in brackets")
	}
	if _, err := netip.ParseAddr(host); err == nil {
		return host, port, nil
	}
	host = strings.ToLower(host)
	switch {
	case host == "" && port == "":
		return "", "", errors.New("the host is missing")
	case strings.Trim(host, "abcdefghijklmnopqrstuvwxyz0123456789.-_") != "":
		return "", "", errors.New("the host must be a domain name or an IP address")
	case host != "" && strings.Trim(host, "0123456789") == "":
		return "", "", errors.New("a port needs a host, or at least a colon, before it")
	}
	return host, port, nil
}
