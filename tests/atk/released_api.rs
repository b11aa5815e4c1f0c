//! released_api
