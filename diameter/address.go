package diameter

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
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

// How an sctp:// address names the several hosts of a multi-homed endpoint, and those to dial from.
const (
	hostSeparator  = "/"
	localParameter = ";local="
	maxHosts       = 8
)

// Address is a place to listen at or to dial.
type Address struct {
	Transport Transport
	Host      string // a name or an IP address, or with SCTP several, as a/b; empty listens on all
	Port      uint16
	Local     string // the hosts that SCTP dials from, as a/b; empty uses all of this machine's
}

// String returns a form that ParseAddress reads.
func (a Address) String() string {
	text := fmt.Sprintf("%s://%s:%d", a.Transport, bracketHosts(a.Host), a.Port)
	if a.Local != "" {
		text += localParameter + bracketHosts(a.Local)
	}
	return text
}

// bracketHosts puts each IPv6 address of a list in brackets.
func bracketHosts(list string) string {
	hosts := strings.Split(list, hostSeparator)
	for i, host := range hosts {
		if strings.Contains(host, ":") {
			hosts[i] = "[" + host + "]"
		}
	}
	return strings.Join(hosts, hostSeparator)
}

func (a Address) hostPort() string { return net.JoinHostPort(a.Host, strconv.Itoa(int(a.Port))) }

// ParseAddress reads host:port with tcp://, tls://, sctp:// or no scheme (TCP),
// or a DiameterURI (RFC 6733 4.3.1). The port defaults to 3868, with TLS to 5868.
//
// An sctp:// address may be multi-homed, and may say where to dial from: sctp://a/b:3868;local=c/d.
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
	case TCP, TLS:
	case SCTP:
		return parseSCTPAddress(rest)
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
	addr.Host = host
	addr.Port, err = parsePort(cmp.Or(given, port))
	return addr, err
}

func parsePort(text string) (uint16, error) {
	number, err := strconv.ParseUint(text, 10, 16)
	if err != nil {
		return 0, errors.New("the port must be a number up to 65535")
	}
	return uint16(number), nil
}

// parseSCTPAddress reads what follows sctp://.
func parseSCTPAddress(text string) (Address, error) {
	addr := Address{Transport: SCTP}
	text, local, hasLocal := strings.Cut(text, localParameter)
	hosts, port, err := splitHostsPort(text)
	if err != nil {
		return addr, err
	}
	addr.Host = hosts
	addr.Port, err = parsePort(cmp.Or(port, defaultPort))
	if err != nil || !hasLocal {
		return addr, err
	}
	addr.Local, port, err = splitHostsPort(local)
	if err == nil && port != "" {
		err = errors.New("the hosts after local= take no port")
	}
	return addr, err
}

// splitHostsPort is splitHostPort for a list such as a/b:3868.
func splitHostsPort(text string) (list, port string, err error) {
	items := strings.Split(text, hostSeparator)
	if len(items) > maxHosts {
		return "", "", fmt.Errorf("it has %d hosts; the limit is %d", len(items), maxHosts)
	}
	var hosts []string
	for _, item := range items {
		if port != "" {
			return "", "", errors.New("the hosts share one port, which follows the last of them")
		}
		var host string
		host, port, err = splitHostPort(item)
		if err != nil {
			return "", "", err
		}
		ip, _ := netip.ParseAddr(host)
		isWildcard := host == "" || ip.Unmap().IsUnspecified()
		if isWildcard && len(items) > 1 {
			return "", "", errors.New("a wildcard cannot be one of several hosts")
		}
		if slices.Contains(hosts, host) {
			return "", "", fmt.Errorf("it names %s twice", host)
		}
		hosts = append(hosts, host)
	}
	return strings.Join(hosts, hostSeparator), port, nil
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
	if strings.Contains(host, hostSeparator) {
		return "", "", errors.New("the host must be one domain name or IP address; only sctp:// takes several")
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
