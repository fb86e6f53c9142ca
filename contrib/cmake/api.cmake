# The target api writes the pages of the public headers to api/html in the build folder.
find_package(Doxygen QUIET)
if(PROJECT_IS_TOP_LEVEL AND DOXYGEN_FOUND)
  set(DOXYGEN_OUTPUT_DIRECTORY ${levee_BINARY_DIR}/api)
  set(DOXYGEN_STRIP_FROM_PATH ${levee_SOURCE_DIR}/include ${levee_BINARY_DIR}/include)
  set(DOXYGEN_STRIP_FROM_INC_PATH ${DOXYGEN_STRIP_FROM_PATH})
  set(DOXYGEN_JAVADOC_AUTOBRIEF YES)
  set(DOXYGEN_DISTRIBUTE_GROUP_DOC YES)
  set(DOXYGEN_QUIET YES)
  set(DOXYGEN_WARN_AS_ERROR FAIL_ON_WARNINGS)
  doxygen_add_docs(api ${public_headers} ${levee_BINARY_DIR}/include/levee/version.h
                   ${levee_SOURCE_DIR}/doc/api.dox)
endif()
