package faults

import (
	"encoding/binary"
	"io"
	"net"
	"sync"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

const (
	cxApplication    = 16777216
	relayApplication = 0xffffffff
	vendor3GPP       = 10415
)

// relay is a Diameter relay whose S-CSCF registers users and then goes away. It answers each request for
// that S-CSCF with 3002.
type relay struct {
	t           *testing.T
	host, scscf string
	conn        net.Conn
	sending     sync.Mutex
	// answers gets the Result-Code of each answer, and bounced a value if the relay has sent a 3002.
	answers chan uint32
	bounced chan struct{}
}

func dialRelay(t *testing.T, address, host, scscf string) *relay {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	r := &relay{
		t:       t,
		host:    host,
		scscf:   scscf,
		conn:    conn,
		answers: make(chan uint32, 1),
		bounced: make(chan struct{}, 1),
	}
	go r.receive()
	cer := diam.NewRequest(diam.CapabilitiesExchange, 0, dict.Default)
	addOrigin(cer, host)
	addAVP(cer, avp.HostIPAddress, datatype.Address(net.IPv4(127, 0, 0, 1)))
	addAVP(cer, avp.VendorID, datatype.Unsigned32(0))
	cer.AddAVP(diam.NewAVP(avp.ProductName, 0, 0, datatype.UTF8String("relay")))
	addAVP(cer, avp.AuthApplicationID, datatype.Unsigned32(relayApplication))
	r.send(cer)
	result := await(t, "the CEA", r.answers)
	if result != diam.Success {
		t.Fatalf("the relay's CER got %d", result)
	}
	return r
}

func addAVP(m *diam.Message, code uint32, value datatype.Type) {
	m.AddAVP(diam.NewAVP(code, avp.Mbit, 0, value))
}

func addOrigin(m *diam.Message, host string) {
	addAVP(m, avp.OriginHost, datatype.DiameterIdentity(host))
	addAVP(m, avp.OriginRealm, datatype.DiameterIdentity(hsstest.Realm))
}

// register passes on the S-CSCF's SAR for a user (TS 29.229 6.1.3), and reports whether it succeeded.
func (r *relay) register(user string) bool {
	const (
		publicIdentity           = 601
		serverName               = 602
		serverAssignmentType     = 614
		userDataAlreadyAvailable = 624
		noStateMaintained        = 1
	)
	sar := diam.NewRequest(cx.ServerAssignment, cxApplication, dict.Default)
	sar.Header.CommandFlags |= diam.ProxiableFlag
	add3GPP := func(code uint32, value datatype.Type) {
		sar.AddAVP(diam.NewAVP(code, avp.Mbit|avp.Vbit, vendor3GPP, value))
	}
	addAVP(sar, avp.SessionID, datatype.UTF8String(r.scscf+";1;"+user))
	addAVP(sar, avp.VendorSpecificApplicationID, &diam.GroupedAVP{AVP: []*diam.AVP{
		diam.NewAVP(avp.VendorID, avp.Mbit, 0, datatype.Unsigned32(vendor3GPP)),
		diam.NewAVP(avp.AuthApplicationID, avp.Mbit, 0, datatype.Unsigned32(cxApplication)),
	}})
	addAVP(sar, avp.AuthSessionState, datatype.Enumerated(noStateMaintained))
	addOrigin(sar, r.scscf)
	addAVP(sar, avp.DestinationRealm, datatype.DiameterIdentity(hsstest.Realm))
	addAVP(sar, avp.UserName, datatype.UTF8String(hsstest.IMPI(user)))
	add3GPP(publicIdentity, datatype.UTF8String(hsstest.IMPU(user)))
	add3GPP(serverName, datatype.UTF8String("sip:"+r.scscf))
	add3GPP(serverAssignmentType, datatype.Enumerated(ims.Registration))
	add3GPP(userDataAlreadyAvailable, datatype.Enumerated(0))
	addAVP(sar, avp.RouteRecord, datatype.DiameterIdentity(r.scscf))
	r.send(sar)
	return await(r.t, "the SAA", r.answers) == diam.Success
}

func (r *relay) send(m *diam.Message) {
	r.sending.Lock()
	defer r.sending.Unlock()
	_, _ = m.WriteTo(r.conn) // A broken link shows in that no answer comes.
}

// receive handles messages until the link ends.
func (r *relay) receive() {
	for {
		header, avps, err := readMessage(r.conn)
		if err != nil {
			return
		}
		if header.CommandFlags&diam.RequestFlag != 0 {
			r.answer(header, avps[avp.SessionID])
			continue
		}
		var result uint32
		if code, ok := avps[avp.ResultCode]; ok {
			result = binary.BigEndian.Uint32(code)
		}
		r.answers <- result
	}
}

// answer accepts a request of the base protocol, such as a watchdog, and bounces any other.
func (r *relay) answer(request *diam.Header, sessionID []byte) {
	answer := diam.NewMessage(request.CommandCode, 0, request.ApplicationID,
		request.HopByHopID, request.EndToEndID, dict.Default)
	result := diam.Success
	if request.ApplicationID == cxApplication {
		result = diam.UnableToDeliver
		answer.Header.CommandFlags = diam.ProxiableFlag | diam.ErrorFlag
		addAVP(answer, avp.SessionID, datatype.UTF8String(sessionID))
		select {
		case r.bounced <- struct{}{}:
		default:
		}
	}
	addOrigin(answer, r.host)
	addAVP(answer, avp.ResultCode, datatype.Unsigned32(result))
	r.send(answer)
}

// readMessage returns a message's header and the data of its AVPs that have no vendor (RFC 6733 3 and 4.1).
func readMessage(from io.Reader) (*diam.Header, map[uint32][]byte, error) {
	const avpHeaderLength = 8
	start := make([]byte, diam.HeaderLength)
	if _, err := io.ReadFull(from, start); err != nil {
		return nil, nil, err
	}
	header, err := diam.DecodeHeader(start)
	if err != nil {
		return nil, nil, err
	}
	body := make([]byte, header.MessageLength-diam.HeaderLength)
	if _, err := io.ReadFull(from, body); err != nil {
		return nil, nil, err
	}
	avps := map[uint32][]byte{}
	for len(body) > 0 {
		length := binary.BigEndian.Uint32(body[4:]) & 0xffffff
		if body[4]&avp.Vbit == 0 {
			avps[binary.BigEndian.Uint32(body)] = body[avpHeaderLength:length]
		}
		padded := (length + 3) &^ 3
		body = body[padded:]
	}
	return header, avps, nil
}
