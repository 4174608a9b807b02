package as

import (
	"errors"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/client"
)

// The Experimental-Result-Codes of Sh that callers tell apart (6.2).
var (
	NotRecognized    = ims.ExperimentalResult(5100)
	NotAllowed       = ims.ExperimentalResult(5101)
	CannotBeRead     = ims.ExperimentalResult(5102)
	CannotBeModified = ims.ExperimentalResult(5103)
	CannotBeNotified = ims.ExperimentalResult(5104)
	OutOfSync        = ims.ExperimentalResult(5105)
	DataAbsent       = ims.ExperimentalResult(5106)
	NoSubscription   = ims.ExperimentalResult(5107)
	UpdateInProgress = ims.ExperimentalResult(4101)
)

// ErrMalformed is in the error for an answer that came, but could not be read.
var ErrMalformed = errors.New("malformed")

// Answer is a UDA, PUA or SNA. Fields that the message lacks are zero.
type Answer struct {
	*client.Answer
	Features Features
	// UserData is the XML as it came, and Data is what it says.
	UserData string
	Data     Data
	Expiry   *time.Time
	// FailedDocument and FailedReference name the part of a PUR that was refused.
	FailedDocument  *DocumentID
	FailedReference *Reference
}

// DocumentID is a Repository-Data-ID (6.3.24).
type DocumentID struct {
	Service  string `avp:"Service-Indication"`
	Sequence uint32 `avp:"Sequence-Number"`
}

func decodeAnswer(received *client.Answer) (*Answer, error) {
	var avps struct {
		Features  client.Features `avp:"Supported-Features"`
		UserData  string          `avp:"User-Data"`
		Expiry    *time.Time      `avp:"Expiry-Time"`
		Document  *DocumentID     `avp:"Repository-Data-ID"`
		Reference *Reference      `avp:"Data-Reference"`
	}
	if err := received.Message.Unmarshal(&avps); err != nil {
		return nil, err
	}
	data, err := parseData(avps.UserData)
	if err != nil {
		return nil, err
	}
	return &Answer{
		Answer:          received,
		Features:        Features(avps.Features.List),
		UserData:        avps.UserData,
		Data:            data,
		Expiry:          avps.Expiry,
		FailedDocument:  avps.Document,
		FailedReference: avps.Reference,
	}, nil
}
