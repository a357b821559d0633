"""The procedures of the core network."""

import re

from pipeline.catalogue.entries import Definition, delay_of

#: The request and the answer of each procedure.
EXCHANGES = {
    "authentication_information": ("AuthenticationInformationRequest", "AuthenticationInformationAnswer"),
    "update_location": ("UpdateLocationRequest", "UpdateLocationAnswer"),
    "cancel_location": ("CancelLocationRequest", "CancelLocationAnswer"),
    "insert_subscriber_data": ("InsertSubscriberDataRequest", "InsertSubscriberDataAnswer"),
    "delete_subscriber_data": ("DeleteSubscriberDataRequest", "DeleteSubscriberDataAnswer"),
    "purge_ue": ("PurgeUERequest", "PurgeUEAnswer"),
    "notify": ("NotifyRequest", "NotifyAnswer"),
    "create_session": ("CreateSessionRequest", "CreateSessionResponse"),
    "modify_bearer": ("ModifyBearerRequest", "ModifyBearerResponse"),
    "release_access_bearers": ("ReleaseAccessBearersRequest", "ReleaseAccessBearersResponse"),
    "delete_session": ("DeleteSessionRequest", "DeleteSessionResponse"),
    "create_bearer": ("CreateBearerRequest", "CreateBearerResponse"),
    "update_bearer": ("UpdateBearerRequest", "UpdateBearerResponse"),
    "delete_bearer": ("DeleteBearerRequest", "DeleteBearerResponse"),
    "downlink_data_notification": ("DownlinkDataNotification", "DownlinkDataNotificationAcknowledge"),
    "context_transfer": ("ContextRequest", "ContextResponse"),
    "identification": ("IdentificationRequest", "IdentificationResponse"),
    "forward_relocation": ("ForwardRelocationRequest", "ForwardRelocationResponse"),
}


def _words(message: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", message)


def _definition(name: str, request: str, answer: str) -> Definition:
    is_diameter = answer.endswith("Answer")
    title = "Context Transfer" if name == "context_transfer" else _words(request.removesuffix("Request"))
    return Definition(
        name,
        title,
        "core",
        _words(request),
        "an answer with a result of 2xxx" if is_diameter else "an answer with a cause from 16 to 63",
        "any other",
    )


DEFINITIONS = tuple(_definition(name, *messages) for name, messages in EXCHANGES.items())

DELAYS = tuple(
    delay_of(each.name, each.title, f"{each.attempt} to its answer")
    for name in (
        *("create_session", "modify_bearer", "create_bearer", "downlink_data_notification"),
        *("context_transfer", "authentication_information", "update_location"),
    )
    for each in DEFINITIONS
    if each.name == name
)
